"""Peak shaving through whole simulations: three rooms that take watts, and a shop whose units cycle."""

import pytest

from tests.support.rooftops import RECOMMENDED, Shop
from zonewatt.site import load_site
from zonewatt.site.fields import NO_CAP_W
from zonewatt_workbench.simulation import simulate

pytestmark = pytest.mark.slow

TARIFF = {"demand_charge": 18, "periods": [{"from": "00:00", "to": "24:00", "price": 0.1}]}
SHAVING = {"peak_shaving": True, "cap_w": None, "strategy": "negotiated", "tariff": TARIFF}


def rooms(on_step=None, **changes):
    keys = RECOMMENDED | SHAVING | {"learn": False, "limits": {"low_c": 18}, "alpha": None, "cap_w": NO_CAP_W}
    return simulate(load_site("three-zone", **keys | changes), 2, on_step=on_step)


@pytest.fixture(scope="module")
def comfortable():
    return rooms()


def test_with_no_cap_given_the_peak_falls_and_every_room_stays_in_band(comfortable):
    assert comfortable.peak_w < rooms(peak_shaving=False, cap_w=1e6).peak_w
    assert max(comfortable.comfort_index.values()) < 0.05


def test_less_comfort_buys_a_lower_peak_but_never_from_priority_1(comfortable):
    cheap = rooms(comfort_kwh_per_m2=0.002)
    assert cheap.peak_w < 0.9 * comfortable.peak_w
    assert cheap.bill < 0.9 * comfortable.bill
    assert cheap.comfort_index[3] > 0.2
    assert cheap.comfort_index[1] < comfortable.comfort_index[1] + 0.01


def test_with_no_plans_at_all_the_target_still_rises_to_what_the_rooms_need():
    assert max(rooms(strategy="reactive").comfort_index.values()) < 0.5


def test_a_cap_stays_a_hard_limit_above_the_target(comfortable):
    records = []
    cap_w = round(0.6 * comfortable.peak_w)
    assert rooms(records.append, cap_w=cap_w).peak_w == pytest.approx(cap_w)
    assert {each.hard_cap_w for each in records} == {cap_w}


def test_units_that_cycle_take_turns_under_a_target_that_gives_way_to_priority_1():
    shop = Shop(units=4)
    own = shop.simulate(1, strategy="uncontrolled", tariff=TARIFF)
    ours = shop.simulate(1, **SHAVING | {"comfort_kwh_per_m2": 1e-4, "horizon_steps": 16})
    assert ours.peak_w < 0.8 * own.peak_w
    assert ours.comfort_index[1] < own.comfort_index[1] + 0.01
    assert ours.cap_exceeded_steps == 0
