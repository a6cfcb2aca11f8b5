"""What a zone's view says of a unit that runs or waits."""

import numpy as np
import pytest

from tests.support.allocator import serve
from tests.support.cycling_shop import AFTERNOON, cycling_shop, finish_step, window
from tests.support.sites import make_site
from zonewatt.messages import Notice, Summary

pytestmark = pytest.mark.slow

TOO_WARM_C = np.full(3, 25.0)
ON_A_CIRCUIT = {"zone": {"circuit": "roof"}, "circuits": {"roof": {"cap_w": 11_000}}}


@pytest.fixture
def shop(tmp_path):
    with serve(cycling_shop(**ON_A_CIRCUIT), tmp_path) as served:
        served.step()
        yield served


def zone_with(served, zone_id, running, reason, **when):
    served.deliver(window(served.site, units={zone_id: (running, reason)}, **when))
    return served.get(f"/zones/{zone_id}")


@pytest.mark.parametrize(
    ("running", "reason", "limit", "words"),
    [
        (True, "comfort", None, "runs, for comfort."),
        (False, "comfort", None, "is about to start, for comfort."),
        (True, "precooling", None, "runs, for pre-cooling."),
        (True, "limit", None, "runs, to keep the room within its limits."),
        (True, "minimum_run", None, "runs, for its minimum run time."),
        (False, "minimum_off", None, "waits, for its minimum off time."),
        (False, "satisfied", None, "waits, since the room is satisfied."),
        (True, "released", None, "runs, as its own thermostat says."),
        (False, "cap", "cap", "waits, to keep the 10,000 W cap. Other loads take 4,000 W of the cap."),
        (True, "circuit", "circuit:roof", "is about to stop, for the circuit roof."),
    ],
)
def test_a_cycling_unit_goes_by_its_reason_though_it_drew_less_than_it_asked(
    shop, running, reason, limit, words
):
    finish_step(shop, request_w=np.full(3, 3000.0))
    zone = zone_with(shop, "a", running, reason)
    assert (zone["limited_by"], zone["why"]) == (limit, f"In its band. Its unit {words}")


def summary(shop, **changes):
    figures = dict.fromkeys(("power_w", "request_w", "cap_w", "price", "outdoor_c"), 1.0)
    counts = {"zones_out_of_band": 0, "zones_on_fallback": 0}
    time = shop.site.time_of(AFTERNOON)
    return Summary(run=1, step=AFTERNOON, time=time, strategy="multi-to-one", **figures | counts | changes)


def test_a_thermostat_that_cannot_be_written_is_not_said_to_be_about_to_start(shop):
    finish_step(shop)
    text = "The point 'a output' cannot be written: it is set to off."
    notice = Notice(kind="output_failed", zone="a", since=shop.site.time_of(AFTERNOON), text=text)
    shop.deliver(summary(shop, notice_details=[notice]))
    zone = zone_with(shop, "a", False, "comfort")
    assert (zone["limited_by"], zone["why"]) == ("equipment", text)
    assert zone_with(shop, "b", False, "comfort")["why"].endswith("is about to start, for comfort.")


def test_in_shadow_mode_a_reason_is_said_to_be_only_a_plan(shop):
    finish_step(shop)
    shop.deliver(summary(shop, shadow=True))
    assert zone_with(shop, "a", False, "cap")["why"].endswith("in shadow mode the room runs by itself.")


def test_a_warm_room_stays_starved_during_its_turn_until_a_step_passes_with_no_wait(shop):
    finish_step(shop, temp_c=TOO_WARM_C)
    zone_with(shop, "c", False, "cap", minute=6)
    zone = zone_with(shop, "c", True, "comfort", minute=7)
    assert (zone["limited_by"], zone["starved"]) == ("higher_priorities", True)
    assert "Its unit runs, for comfort. It has had to wait" in zone["why"]
    finish_step(shop, AFTERNOON + 1, temp_c=TOO_WARM_C)
    assert not shop.get("/zones/c")["starved"]


def test_a_simulation_that_starts_again_forgets_who_waited(shop):
    zone_with(shop, "c", False, "cap", step=AFTERNOON + 10)
    finish_step(shop, temp_c=TOO_WARM_C)
    assert not zone_with(shop, "c", True, "comfort")["starved"]


def test_a_warm_room_is_limited_by_its_unit_only_if_that_hardly_stopped(shop):
    finish_step(shop, temp_c=TOO_WARM_C, power_w=np.array([3400.0, 1500.0, 0.0]))
    assert zone_with(shop, "a", True, "comfort")["limited_by"] == "equipment"
    assert zone_with(shop, "b", True, "comfort")["limited_by"] is None


def test_a_cycling_unit_with_no_reading_is_limited_by_its_sensor(shop):
    finish_step(shop, temp_c=np.full(3, np.nan), fallbacks={"a": "no_sensor"})
    assert zone_with(shop, "a", True, "released")["limited_by"] == "sensor"


def test_a_circuit_that_fits_all_its_cycling_units_needs_no_room_for_another_run(shop):
    finish_step(shop)
    assert not shop.get("/circuits")[0]["full"]


def test_a_relay_that_waits_for_the_cap_says_so(tmp_path):
    with serve(make_site(zone={"on_off": {}}, cap_w=5000), tmp_path) as served:
        served.step(2)
        zone = zone_with(served, "a", False, "cap", step=1)
    assert zone["limited_by"] == "cap"
    assert zone["why"].endswith("Its unit waits, to keep the 5,000 W cap.")
