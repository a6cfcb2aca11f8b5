"""Entering a peak, striking one out, and undoing either. The building's time is Wed 8 Jul 2026, 00:00."""

import json

import pytest

from tests.support.allocator import serve
from tests.support.month_peaks import TWO_CHARGES, at, charge_peak, month_peaks
from tests.support.processes import run_zonewatt
from tests.support.sites import make_site
from zonewatt.bus.topics import decode, topic_of
from zonewatt.messages import PeakCommand
from zonewatt_allocator.api.access import Access
from zonewatt_allocator.operator import editor

pytestmark = pytest.mark.slow

FRIDAY = "2026-07-03T14:00:00+08:00"
PEAK = {"peak_w": 4200, "time": FRIDAY}
SUMMER_AFTERNOONS = {"price": 9, "months": "jun-sep", "periods": [{"from": "14:00", "to": "20:00"}]}
RATCHET = {"price": 12, "ratchet": {"share": 0.8, "months": 2}}


@pytest.fixture
def tariff():
    return TWO_CHARGES


@pytest.fixture
def served(tariff, tmp_path):
    with serve(make_site(tariff=tariff), tmp_path) as building:
        building.step()
        yield building


def post(served, **body):
    return served.api.post("/peaks/entries", json=body)


def send(served, **body):
    command = decode(served.site, PeakCommand, topic_of("test", PeakCommand), json.dumps(body).encode())
    return served.hub.handle(command, 0.0)[-1]


def entries(served):
    return [(each["time"], each["peak_w"]) for each in served.get("/peaks/entries")]


def test_an_entry_is_for_the_window_that_holds_its_time_and_is_logged(served):
    answer = post(served, peak_w=4200, time="2026-07-03T06:14Z", reason="the bill")
    assert (answer.status_code, answer.json()) == (201, {"id": 1, "reason": "the bill"} | PEAK)
    event = served.get("/events")[0]
    assert event["detail"] == "a peak of 4,200 W entered for Fri 03 Jul 2026 14:00"
    assert (event["action"], event["reason"]) == ("enter_peak", "the bill")


def test_a_later_entry_for_the_same_window_replaces_the_earlier(served):
    post(served, **PEAK)
    post(served, strike_out=True, time="2026-07-03T14:10+08:00")
    assert entries(served) == [(FRIDAY, None)]


def test_an_entry_is_undone_once(served):
    route = f"/peaks/entries/{post(served, **PEAK).json()['id']}"
    assert served.api.delete(route).json() == []
    assert served.get("/events")[0]["action"] == "undo_peak_entry"
    assert served.api.delete(route).status_code == 404


def test_entries_outlive_a_restart(tmp_path):
    site = make_site(tariff=TWO_CHARGES)
    with serve(site, tmp_path) as served:
        served.step()
        post(served, **PEAK)
    with serve(site, tmp_path) as served:
        assert entries(served) == [(FRIDAY, 4200)]


def test_with_no_time_the_standing_peak_is_struck_out(served):
    served.deliver(month_peaks(charge_peak(), charge_peak("demand_charges[0]")))
    post(served, strike_out=True)
    assert entries(served) == [("2026-07-06T15:15:00+08:00", None)]


def test_where_the_charges_peaks_differ_one_must_be_named(served):
    served.deliver(
        month_peaks(charge_peak(), charge_peak("demand_charges[0]", set_at=at("2026-07-03T14:00")))
    )
    assert post(served, strike_out=True).json()["detail"].endswith("demand_charge, demand_charges[0]")
    post(served, strike_out=True, charge="demand_charges[0]")
    assert entries(served) == [(FRIDAY, None)]


@pytest.mark.parametrize(
    ("tariff", "body", "status", "cause"),
    [
        ({}, PEAK, 422, "no demand charge"),
        (TWO_CHARGES, PEAK | {"time": "2026-07-08T01:00+08:00"}, 422, "in the future"),
        (TWO_CHARGES, PEAK | {"time": "9999-12-31T23:59-12:00"}, 422, "in the future"),
        (TWO_CHARGES, PEAK | {"time": "0001-01-01T00:00+08:00"}, 422, "over ten years"),
        (TWO_CHARGES, PEAK | {"time": "2026-06-30T23:59+08:00"}, 422, "no ratchet looks back"),
        (TWO_CHARGES | {"billing_day": 4}, PEAK, 422, "earlier billing month"),
        ({"demand_charges": [RATCHET]}, PEAK | {"time": "2026-04-30T14:00+08:00"}, 422, "no ratchet"),
        ({"demand_charges": [SUMMER_AFTERNOONS]}, PEAK | {"time": "2026-07-03T13:59+08:00"}, 422, "hours"),
        (TWO_CHARGES, PEAK | {"time": "2026-07-03T14:00"}, 422, "timezone"),
        (TWO_CHARGES, PEAK | {"peak_w": -1}, 422, "peak_w"),
        (TWO_CHARGES, PEAK | {"strike_out": True}, 422, "either a peak_w"),
        (TWO_CHARGES, PEAK | {"peak_w": None}, 422, "either a peak_w"),
        (TWO_CHARGES, PEAK | {"charge": "demand_charge"}, 422, "either a time or a charge"),
        (TWO_CHARGES, {"peak_w": 4200}, 422, "give the time"),
        (TWO_CHARGES, {"strike_out": True, "charge": "demand_chrage"}, 404, "did you mean"),
        (TWO_CHARGES, {"strike_out": True}, 409, "no peak stands"),
    ],
)
def test_a_bad_entry_is_refused_with_its_cause(served, body, status, cause):
    served.deliver(month_peaks())
    answer = post(served, **body)
    assert answer.status_code == status
    assert cause in answer.json()["detail"]
    assert served.hub.editor.settings.revision == 0


def test_at_the_limit_an_entry_can_be_replaced_but_none_added(served, monkeypatch):
    monkeypatch.setattr(editor, "MOST_PEAK_ENTRIES", 1)
    post(served, **PEAK)
    assert post(served, peak_w=5000, time=FRIDAY).status_code == 201
    answer = post(served, peak_w=5000, time="2026-07-02T14:00+08:00")
    assert (answer.status_code, "the limit" in answer.json()["detail"]) == (409, True)


@pytest.mark.parametrize("tariff", [{"demand_charge": 18, "demand_charges": [RATCHET], "billing_day": 5}])
def test_an_entry_is_kept_until_no_ratchet_looks_back_to_it(served):
    may = "2026-05-05T00:00:00+08:00"
    post(served, peak_w=4200, time=may)
    for steps_before in range(100, 0, -1):  # long enough for the clock to be trusted
        served.hub.in_force.begin_step(at("2026-08-05T00:00") - steps_before * served.site.step, 1)
    assert entries(served) == [(may, 4200)]
    served.hub.in_force.begin_step(at("2026-08-05T00:00"), 1)
    assert entries(served) == []
    assert served.get("/events")[0]["action"] == "peak_entry_lapsed"


def test_an_entry_needs_the_token_as_the_cap_does(tmp_path):
    with serve(make_site(tariff=TWO_CHARGES), tmp_path, Access(token="word")) as served:
        served.step()
        assert post(served, **PEAK).status_code == 401
        served.api.headers["Authorization"] = "Bearer word"
        assert post(served, **PEAK).status_code == 201


def test_a_command_enters_strikes_out_and_undoes(served):
    served.deliver(month_peaks(charge_peak()))
    assert send(served, **PEAK).detail == "entry 1: a peak of 4,200 W entered for Fri 03 Jul 2026 14:00"
    assert send(served, strike_out=True).detail == "entry 2: the peak of Mon 06 Jul 2026 15:15 struck out"
    assert send(served, undo=1).ok
    assert entries(served) == [("2026-07-06T15:15:00+08:00", None)]


def test_a_strike_out_delivered_again_spares_the_next_peak(served):
    served.deliver(month_peaks(charge_peak()))
    first = send(served, strike_out=True, id="x1")
    served.deliver(month_peaks(charge_peak(set_at=at("2026-07-03T14:00"))))
    assert send(served, strike_out=True, id="x1") == first
    assert entries(served) == [("2026-07-06T15:15:00+08:00", None)]


@pytest.mark.parametrize(
    ("body", "cause"),
    [({}, "either a peak_w"), ({"undo": 9}, "no peak entry 9"), ({"undo": 1} | PEAK, "undo: it takes no")],
)
def test_a_bad_command_is_answered_with_its_id_and_the_cause(served, body, cause):
    result = send(served, id=7, **body)
    assert (result.id, result.ok) == (7, False)
    assert cause in result.detail


def test_set_peak_enters_strikes_out_lists_and_undoes(served):
    served.deliver(month_peaks(charge_peak()))
    with served.listening() as url:
        entered = run_zonewatt("set-peak", 4200, "--time", FRIDAY, "--reason", "the bill", "--url", url)
        run_zonewatt("set-peak", "--strike-out", "--url", url)
        run_zonewatt("set-peak", "--undo", 1, "--url", url)
        listed = run_zonewatt("set-peak", "--list", "--url", url)
    assert entered.stdout == "Entry 1: Fri 03 Jul 2026 14:00, a peak of 4,200 W (the bill).\n"
    assert listed.stdout == "Entry 2: Mon 06 Jul 2026 15:15, struck out.\n"
