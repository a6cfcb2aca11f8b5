"""The gateway with units that cycle, on virtual time. All is judged on what the units and the rooms really do."""

import numpy as np
import pytest

from tests.gateway.rooftop_units import MIN_OFF_S, MIN_ON_S, TICK_S, RooftopBench, RooftopUnits
from tests.support.intervals import shortest
from tests.support.rooftops import Shop
from zonewatt.site import Site
from zonewatt_gateway.field.driver import Reading
from zonewatt_gateway.field.sensors import Sensors
from zonewatt_gateway.field.wiring import Wiring

pytestmark = pytest.mark.slow

NOON, HOURS = 12, 3
QUICK = {"horizon_steps": 8, "learn": False}


def own_peak_w(shop):
    units = RooftopUnits(shop, NOON)
    powers_w = []
    for _ in range(HOURS * 3600 // TICK_S):
        units.tick([None] * shop.units)
        powers_w.append(units.power_w)
    return np.reshape(powers_w, (4 * HOURS, -1)).mean(axis=1).max()


@pytest.mark.parametrize(
    ("shop", "share"),
    [
        (Shop(staged=False), 0.8),
        (Shop(staged=False, running_points=False, delay_s=60), 0.8),
        (Shop(staged=False, building_meter=True, running_points=False), 0.8),
    ],
    ids=["own meter", "late and silent", "building's meter"],
)
def test_units_take_turns_under_the_cap_and_the_lowest_priority_waits(shop, share):
    cap_w = share * own_peak_w(shop)
    bench = RooftopBench(shop, NOON, cap_w=cap_w, **QUICK)
    windows_w = bench.run(HOURS)
    assert 0.9 * cap_w < windows_w[4:].mean() < windows_w.max() <= 1.01 * cap_w
    assert bench.comfort_k()[0] < 0.03
    assert bench.units.starts.max() <= 3.5 * HOURS
    assert "cap" in {window.units["room-0005"].reason for window in bench.windows}
    assert bench.notices == set()


def test_no_write_ends_a_minimum_time_though_the_cap_falls_to_nothing_and_returns():
    point = {"cap": {"topic": "limit", "safe_w": 0}, "meter": {"topic": "meter"}}
    bench = RooftopBench(Shop(staged=False), NOON, gateway=point, **QUICK)
    for cap_w in (50_000, 0, 50_000, 4000, 0, 50_000):
        bench.say(limit=cap_w)
        bench.run(0.25)
    assert bench.units.starts.min() >= 2
    assert bench.units.short_cycles == 0
    assert shortest(np.array(bench.running), on=True) * TICK_S >= MIN_ON_S
    assert shortest(np.array(bench.running), on=False) * TICK_S >= MIN_OFF_S


def test_units_on_a_circuit_fit_it_at_every_moment():
    shop = Shop(staged=False, running_points=False)
    zones = [zone | {"circuit": "roof"} for zone in shop.site_data()["zones"]]
    rated_w = np.array([zone["max_power_w"] for zone in zones])
    circuit_w = 0.7 * rated_w.sum()
    bench = RooftopBench(shop, NOON, zones=zones, circuits={"roof": {"cap_w": circuit_w}}, **QUICK)
    bench.run(2)
    drawn_w = np.array(bench.running) @ rated_w
    assert 0.5 * circuit_w < drawn_w.mean() < drawn_w.max() <= circuit_w
    assert bench.units.starts.min() >= 1


def test_in_shadow_mode_it_writes_nothing_and_shows_what_runs():
    bench = RooftopBench(Shop(staged=False), NOON, live=False, cap_w=5000, **QUICK)
    windows_w = bench.run(1)
    assert bench.writes == []
    assert [record.meter_w for record in bench.records[1:]] == pytest.approx(windows_w[1:3], rel=0.04)
    assert [unit.running for unit in bench.windows[-1].units.values()] == bench.running[-7].tolist()


@pytest.mark.parametrize(
    ("said", "stage"),
    [
        *zip(
            ["idle", "OFF", "cool", "Cooling", "heat", "heating", "on", 0.0, 1.0, 2.0],
            [0, 0, 1, 1, 1, 1, 1, 0, 1, 2],
            strict=True,
        )
    ],
)
def test_a_running_point_gives_a_stage(said, stage):
    site = Site.model_validate(Shop(units=1).site_data())
    sensors = Sensors(site, Wiring.of(site))
    point = site.zones[0].points.running
    sensors.take(Reading(point, said), site.time_of(0))
    assert sensors.value(point, site.time_of(0)) == stage


def test_a_compressor_that_fails_is_named_and_no_other_unit_is():
    bench = RooftopBench(Shop(staged=False), NOON - 2, **QUICK)
    bench.run(0.5)
    bench.units.has_failed[2] = True
    bench.run(3)
    assert bench.named == {("no_response", "room-0002")}
