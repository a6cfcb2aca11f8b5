"""Both modes, limits, bookings and circuits, on whole simulated buildings."""

from datetime import timedelta

import numpy as np
import pytest

from tests.support.sites import make_site, site_data
from zonewatt.messages import Booking, Settings
from zonewatt.site import Site
from zonewatt_workbench.simulation import open_simulation, simulate

pytestmark = pytest.mark.slow

DAYS = {"always": [{"from": "09:00", "to": "17:00", "low_c": 21, "high_c": 24}]}
METER = {"gateway": {"meter": {"topic": "meter"}}}
BOTH_WAYS = pytest.mark.parametrize("wiring", [{}, METER], ids=["watts", "thermostats"])


def run(site, days):
    meters = []
    kpis = simulate(site, days, on_step=meters.append)
    return kpis, meters, *(np.array([getattr(m, key) for m in meters]) for key in ("temp_c", "power_w"))


@BOTH_WAYS
def test_a_room_heats_and_cools_as_it_needs_and_seldom_turns(wiring):
    site = make_site([1], mode="both", strategy="negotiated", cap_w=4000, cop=3, heating_cop=2, **wiring)
    kpis, meters, _, power_w = run(site, 5)
    heats = np.array([bool(meter.heating) for meter in meters])[power_w[:, 0] > 0]
    assert kpis.comfort_index[1] < 0.05
    assert 2 <= np.diff(heats).sum() <= 10


def test_gas_heat_takes_none_of_the_cap():
    kpis = simulate(make_site(mode="heating", heating_capped=False, cap_w=0, strategy="negotiated"), 0.5)
    assert (kpis.energy_kwh, kpis.cap_exceeded_steps) == (0, 0)
    assert kpis.uncapped_kwh > 10
    assert max(kpis.comfort_index.values()) < 0.05


@BOTH_WAYS
def test_one_rooms_limit_comes_before_anothers_comfort(wiring):
    keys = {"mode": "heating", "strategy": "negotiated", "cap_w": 2300} | wiring
    (*_, free_c, _), (*_, held_c, _) = (
        run(make_site([1, 2], **keys | more), 1) for more in ({}, {"limits": {"low_c": 19}})
    )
    assert free_c[:, 1].min() < 18
    assert held_c[8:, 1].min() > 18.7
    assert held_c[:, 0].min() < free_c[:, 0].min() - 1


def test_nothing_is_pre_cooled_past_its_limit():
    keys = {"strategy": "negotiated", "schedules": DAYS, "cap_w": 1300, "horizon_steps": 64}
    (*_, free_c, _), (*_, held_c, _) = (
        run(make_site([1], **keys | more | {"cap_w": cap}), 2)
        for more in ({}, {"limits": {"low_c": 20.5}})
        for cap in [
            [{"from": "09:00", "to": "17:00", "cap_w": 300}, {"from": "17:00", "to": "09:00", "cap_w": 2000}]
        ]
    )
    assert free_c.min() < 19
    assert held_c.min() > 20.4


@BOTH_WAYS
def test_a_booked_room_is_ready_on_time_on_a_holiday(wiring):
    site = make_site(
        [1, 1], strategy="negotiated", schedules=DAYS, holidays="2026-07-08", cap_w=5000, **wiring
    )
    start = site.time_of(60)
    with open_simulation(site) as building:
        booking = Booking(id=1, zone="a", start=start, end=start + timedelta(hours=2))
        building.change(Settings(revision=1, bookings=[booking]))
        temp_c = np.array([building.step().temp_c for _ in range(76)])
    assert temp_c[60:68, 0].max() < 24.1
    assert min(temp_c[60:68, 1].min(), temp_c[-1, 0]) > 25


def on_circuits(strategy, **more):
    circuits = {"wing": {"cap_w": 900}, "end": {"cap_w": 300, "within": "wing"}}
    data = site_data([1, 1, 2], strategy=strategy, circuits=circuits, cap_w=1400, **more)
    data["zones"][0]["circuit"], data["zones"][1]["circuit"] = "end", "wing"
    return Site.model_validate(data)


@pytest.mark.parametrize(
    "strategy", ["negotiated", "multi-to-one", "one-to-one", "decentralized", "centralized", "reactive"]
)
def test_every_strategy_keeps_every_circuit(strategy):
    kpis, _, _, power_w = run(on_circuits(strategy, horizon_steps=8), 0.25)
    assert 299 < power_w[:, 0].max() <= 300
    assert power_w[:, :2].sum(axis=1).max() <= 900
    assert kpis.cap_exceeded_steps == 0


def test_negotiated_is_never_trimmed_and_hands_on_what_a_circuit_cannot_carry():
    kpis, _, _, power_w = run(on_circuits("negotiated"), 0.6)
    assert kpis.trimmed_steps == 0
    assert power_w[-1] == pytest.approx([300, 600, 500], abs=1)
