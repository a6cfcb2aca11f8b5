"""What the feeds account may ask for."""

import pytest

from tests.support.allocator import serve
from tests.support.sites import make_site
from zonewatt.commands import CapCommand, UtilityCommand

pytestmark = pytest.mark.slow

EVENT = {"cap_w": 700, "duration_s": 3600, "event": "a", "source": "OpenADR, vtn.example"}


@pytest.fixture
def served(tmp_path):
    with serve(make_site(), tmp_path) as served:
        served.step()
        yield served


def is_taken(served, command):
    *announced, result = served.hub.handle(command, 0)
    served.deliver(*announced)
    return result.ok


@pytest.mark.parametrize(
    "changes", [{"duration_s": None, "event": ""}, {"duration_s": None}, {"source": "REST, 127.0.0.1"}]
)
def test_it_cannot_set_the_cap_or_speak_under_another_name(served, changes):
    assert not is_taken(served, UtilityCommand(**EVENT | {"cap_w": 9000} | changes))
    assert served.get("/events") == []


def test_its_event_never_raises_the_cap_and_the_log_names_the_account(served):
    assert is_taken(served, UtilityCommand(**EVENT | {"cap_w": 9000}))
    assert served.step(2).cap_w == 1500
    assert served.get("/events")[0]["who"] == "the feeds account, for OpenADR, vtn.example"


def test_it_cannot_withdraw_the_event_of_another(served):
    assert is_taken(served, CapCommand(**EVENT | {"source": "BMS"}))
    assert not is_taken(served, UtilityCommand(**EVENT | {"cap_w": None}))
    assert served.step(2).cap_w == 700


def test_an_opt_out_stands_when_the_utility_extends_its_event(served):
    assert is_taken(served, UtilityCommand(**EVENT))
    (event,) = served.get("/cap/events")
    served.api.delete(f"/cap/events/{event['id']}").raise_for_status()
    longer = UtilityCommand(**EVENT | {"duration_s": 4 * 3600})
    assert is_taken(served, longer)
    served.step(8)
    assert is_taken(served, longer)
    assert served.step(2).cap_w == 1500


def test_it_cannot_prolong_the_opt_out_of_anothers_event(served):
    assert is_taken(served, CapCommand(**EVENT | {"source": "BMS"}))
    (event,) = served.get("/cap/events")
    served.api.delete(f"/cap/events/{event['id']}").raise_for_status()
    assert not is_taken(served, UtilityCommand(**EVENT | {"duration_s": 1e6}))
