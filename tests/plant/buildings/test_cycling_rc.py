"""The RC building's units that cycle, its other loads, and whole runs on them."""

import csv
from dataclasses import replace

import numpy as np
import pytest

from tests.support.intervals import Intervals, shortest
from tests.support.limiter import site_of, zone
from tests.support.processes import run_zonewatt
from tests.support.rooftops import Shop
from tests.support.sites import write_site
from zonewatt.site import Site
from zonewatt.step.modes import Modes
from zonewatt_plant.buildings.compressors import Compressors
from zonewatt_plant.buildings.cycling import CyclingThermostats
from zonewatt_plant.buildings.other_loads import SimulatedOtherLoads
from zonewatt_plant.weather.series import Weather
from zonewatt_workbench.simulation import simulate

YES = np.ones(1, dtype=bool)


def stages(rooms_c, setpoints_c=23.0, mode="cooling", **on_off):
    """One thermostat's, minute by minute."""
    site = site_of([zone("cycling", on_off=on_off)], mode=mode)
    thermostats = CyclingThermostats(site)
    seen = []
    for room_c, setpoint_c in zip(*np.broadcast_arrays(rooms_c, setpoints_c), strict=True):
        thermostats.sense(np.array([room_c]))
        seen.append(thermostats.switch(np.array([setpoint_c]), Modes.of(site).sign)[0])
    return np.array(seen), thermostats


def test_a_thermostat_starts_and_stops_on_either_side_of_its_dead_band():
    rooms_c = np.concatenate((np.arange(22, 24, 0.01), np.arange(24, 22, -0.01)))
    on_c = rooms_c[stages(rooms_c)[0] > 0]
    assert 23.3 <= on_c[0] <= 23.55
    assert 22.45 <= on_c[-1] <= 22.7


def test_its_sensor_lags_the_room():
    seen, thermostats = stages([20.0] + [24.0] * 3)
    assert not seen.any()
    assert thermostats.readings_c(np.array([24.0])) == pytest.approx([24 - 4 / np.e], abs=0.05)


def test_it_keeps_its_minimum_times_whatever_it_is_set_to():
    running = stages(24.0, [20, 29] * 20)[0][:, None] > 0
    assert (shortest(running, on=True), shortest(running, on=False)) == (3, 5)


def test_a_second_stage_and_then_resistance_heat_come_on_further_from_the_set_point():
    for room_c, stage, aux_heat in ((20.4, 1, False), (19.8, 2, False), (19.4, 2, True)):
        seen, thermostats = stages([room_c], 21.0, "heating", stages=2, aux_heat_k=1.5)
        assert (seen[0], thermostats.aux_heat[0]) == (stage, aux_heat)


def test_a_unit_draws_at_once_and_cools_a_little_later_and_its_fan_runs_while_people_are_in():
    site = site_of([zone("cycling")], cop=3)
    thermostats = CyclingThermostats(site)
    compressors = Compressors(site, thermostats, 0)
    compressors.run(Modes.of(site), 35.0, YES)
    assert (compressors.power_w, compressors.heat_w) == (60, 0)
    thermostats.stage = np.ones(1)
    compressors.run(Modes.of(site), 35.0, ~YES)
    assert (compressors.power_w, compressors.heat_w) == (1060, pytest.approx(-3000 / np.e))


def test_a_heat_pump_in_a_frost_defrosts_for_four_minutes_in_ninety_on_resistance_heat():
    site = site_of([zone("cycling", on_off={"aux_heat_k": 1.5})], mode="heating", cop=3)
    thermostats = CyclingThermostats(site)
    thermostats.stage = np.ones(1)
    compressors = Compressors(site, thermostats, 0)
    powers_w = [compressors.run(Modes.of(site), -5.0, YES) or compressors.power_w[0] for _ in range(90)]
    assert sorted(powers_w) == [1060] * 86 + [4060] * 4


def test_other_loads_follow_occupancy_and_solar_panels_export_at_noon():
    site = site_of([zone("cycling")], cap_covers="building", simulation={"solar_w": 20_000})
    loads = SimulatedOtherLoads(site, Weather(site.model_copy(update={"step_s": 60})), 0)
    assert np.median([loads.power_w(minute, YES) for minute in range(240)]) == pytest.approx(1600, rel=0.1)
    assert np.mean([loads.power_w(minute, ~YES) for minute in range(240)]) == pytest.approx(400, rel=0.1)
    assert np.mean([loads.power_w(minute, ~YES) for minute in range(690, 750)]) < -4000


@pytest.mark.slow
def test_on_the_buildings_meter_the_cap_holds_and_the_bill_is_for_all_that_it_shows():
    shop = Shop(4, seed=2, building_meter=True, running_points=False)
    own = shop.simulate(0.8, strategy="uncontrolled")
    records = []
    kpis = shop.simulate(0.8, records.append, cap_w=0.8 * own.peak_w)
    assert kpis.cap_overshoot < 0.01
    assert kpis.comfort_index[1] < 0.05 < kpis.comfort_index[3]
    assert kpis.cost == pytest.approx(kpis.energy_kwh + sum(each.other_w for each in records) / 4000)


@pytest.mark.slow
def test_heat_pumps_recover_from_the_night_without_resistance_heat_which_their_own_schedule_calls():
    shop = Shop(3, mode="heating")
    with Intervals().watching() as own:
        shop.simulate(0.5, strategy="uncontrolled")
    with Intervals().watching() as ours:
        kpis = shop.simulate(0.5, strategy="unplanned")
    assert np.any(own.aux_heat)
    assert not np.any(ours.aux_heat)
    assert max(kpis.comfort_index.values()) < 0.05


@pytest.mark.slow
def test_under_an_ample_cap_it_is_a_plain_schedule():
    shop = Shop(3, seed=2)
    own = shop.simulate(1, strategy="uncontrolled")
    with Intervals().watching() as intervals:
        kpis = shop.simulate(1, cap_w=1.5 * own.peak_w)
    assert intervals.most_changes_in_a_day() == 2
    assert kpis.energy_kwh < 1.03 * own.energy_kwh


@pytest.mark.slow
def test_a_site_may_mix_every_kind_of_equipment():
    zones = [
        zone(kind, rank, 4000) for rank, kind in enumerate(("cycling", "modulating", "relay", "watts"), 1)
    ]
    site = site_of(zones, cop=3, cap_covers="building", cap_w=17_000, strategy="negotiated", horizon_steps=8)
    own = simulate(site.model_copy(update={"strategy": "uncontrolled"}), 0.7)
    kpis = simulate(site, 0.7)
    assert own.cap_overshoot > 0.1
    assert kpis.cap_overshoot < 0.025
    assert kpis.comfort_index[2] < kpis.comfort_index[4] / 4


@pytest.mark.slow
def test_a_unit_that_does_both_heats_in_the_cold_and_cools_in_the_heat():
    data = Shop(2, staged=False).site_data(mode="both", horizon_steps=8)
    for each in data["zones"]:
        each["points"]["heating_output"] = each["points"]["output"] | {
            "topic": f"{each['id']}/heat",
            "min": 16,
        }
    for season, heats in (("heating", True), ("cooling", False)):
        records = []
        with Shop(2, mode=season).as_the_plant():
            kpis = simulate(Site.model_validate(data), 0.5, on_step=records.append)
        assert bool(records[-1].heating) == heats
        assert max(kpis.comfort_index.values()) < 0.1


@pytest.mark.slow
def test_units_that_cycle_need_no_meter():
    shop = replace(Shop(4), staged=False)
    records = []
    kpis = shop.simulate(0.6, records.append, gateway=None, cap_w=6000, strategy="unplanned")
    assert 4500 < kpis.peak_w < 6000 * 1.15  # the fans are not in the ratings
    assert kpis.comfort_index[1] < kpis.comfort_index[3]


@pytest.mark.slow
def test_steps_csv_has_the_meter_in_each_of_a_steps_rows(tmp_path):
    data = Shop(2, building_meter=True).site_data(horizon_steps=4)
    done = run_zonewatt("simulate", write_site(tmp_path, **data), "--days", 0.05, "--out", tmp_path)
    assert done.returncode == 0
    with (tmp_path / "steps.csv").open() as file:
        first, second, *_ = csv.DictReader(file)
    other_w = float(first["meter_w"]) - float(first["power_w"]) - float(second["power_w"])
    assert first["meter_w"] == second["meter_w"]
    assert other_w == pytest.approx(4 * sum(each["area_m2"] for each in data["zones"]), rel=0.15)
