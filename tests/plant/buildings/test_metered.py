"""plant-sim under the demand limiter: on an imported model, and on simulated thermostats."""

import numpy as np
import pytest

from tests.gateway.shop import shop_data
from tests.support.models import needs_energyplus, office_site, office_text
from tests.support.sites import make_site
from zonewatt.errors import InputError
from zonewatt.messages import Override, Settings
from zonewatt.site import Site, load_site
from zonewatt_plant.assembly import check_plant, open_plant
from zonewatt_plant.buildings.imported import building
from zonewatt_plant.machine import Pacing
from zonewatt_plant.noise import Noise
from zonewatt_workbench.simulation import Rig, open_simulation, simulate

IMPERFECT = Noise(sensor_k=0.1, forecast_k=2, thermostat_lag_s=600, setpoint_step_k=0.5)


def metered(max_power_w=6000, **changes):
    bounds = {"kind": "setpoint", "min": 21, "max": 36}
    data = shop_data(outputs=dict.fromkeys("abc", bounds), timezone="Asia/Shanghai", cap_w=9000)
    data["zones"] = [zone | {"max_power_w": max_power_w} for zone in data["zones"]]
    return Site.model_validate(data | changes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rig", "most"),
    [
        (Rig(), 0.0),
        (Rig(noise=IMPERFECT), 0.03),
        pytest.param(Rig(plant="energyplus"), 0.02, marks=needs_energyplus),
    ],
    ids=["rc", "imperfect", "energyplus"],
)
def test_a_site_with_a_meter_is_simulated_through_thermostats_and_holds_its_cap(rig, most):
    free, kpis = (simulate(metered(strategy=name), 2, rig) for name in ("uncontrolled", "negotiated"))
    assert free.cap_overshoot > 0.2
    assert kpis.cap_overshoot <= most
    assert kpis.comfort_index[1] < 0.03 < 0.5 < kpis.comfort_index[3]
    assert 1 <= kpis.writes_per_hour <= 8


@pytest.mark.slow
def test_a_room_whose_equipment_fell_short_is_not_overcooled_afterwards():
    meters = []
    simulate(metered(max_power_w=3500, cap_w=50_000), 1.25, on_step=meters.append)
    temps_c = [meter.temp_c[0] for meter in meters[48:]]
    assert max(temps_c) > 25.5
    assert min(temps_c) > 23
    assert temps_c[-1] == pytest.approx(23.9, abs=0.05)


@pytest.mark.slow
def test_with_the_guard_off_the_limiter_sheds_nothing():
    assert simulate(metered(guard=False), 1).cap_overshoot > 0.1


@pytest.mark.slow
@pytest.mark.parametrize(("step_s", "interval_s"), [(300, 60), (600, 120), (3600, 300)])
def test_any_step_has_a_setpoint_interval_that_divides_it(step_s, interval_s):
    site = metered(step_s=step_s)
    assert site.beat_s == site.setpoint_interval_s == interval_s
    assert simulate(site, 0.75).cap_overshoot < 0.02


@pytest.mark.slow
def test_rooms_stop_storing_once_the_meter_shows_that_the_cap_is_ample():
    def night_setpoints_c(cap_w):
        meters, schedules = [], {"always": [{"from": "08:00", "to": "20:00", "low_c": 22, "high_c": 24}]}
        simulate(metered(cap_w=cap_w, schedules=schedules, horizon_steps=32), 1.25, on_step=meters.append)
        return meters[96 + 8].setpoint_c

    assert night_setpoints_c(50_000).tolist() == [36] * 3
    assert night_setpoints_c(5000).min() < 30


@pytest.mark.slow
def test_a_restarted_plant_goes_on_with_its_building_and_what_it_had_learned():
    site, saved = metered(), []
    with open_simulation(site) as simulation:
        simulation.plant._save = saved.append
        for _ in range(60):
            simulation.step()
        expected_c = simulation.step().temp_c
    with open_plant(site, "rc", Noise(), Pacing(), saved[-2], print, saved.append) as plant:
        states = plant.expire(0)[1:]
    assert [state.temp_c for state in states] == pytest.approx(expected_c)
    assert saved[-1].response == saved[-3].response
    assert any(saved[-1].response.moments)


def test_what_needs_thermostats_is_refused_on_a_site_without():
    with pytest.raises(InputError, match="precool is for a site with `building`"):
        simulate(make_site(strategy="precool"), 1)
    with pytest.raises(InputError, match="centralized is for a site without `building`"):
        simulate(metered(strategy="centralized"), 1)
    with pytest.raises(InputError, match="--thermostat-lag-s"):
        simulate(make_site(), 1, Rig(noise=IMPERFECT))


@pytest.mark.slow
@needs_energyplus
def test_an_override_acts_on_an_imported_model_whose_other_zones_run_by_themselves(tmp_path):
    with open_simulation(load_site(office_site(tmp_path, cap_w=10_500))) as simulation:
        before = [simulation.step() for _ in range(60)][-1]
        simulation.change(Settings(revision=1, overrides={"Core_ZN": Override(priority=5)}))
        after = [simulation.step() for _ in range(6)][-1]
    assert before.temp_c[0] < before.temp_c[1] - 1
    assert after.temp_c[1] < after.temp_c[0] - 1
    assert max(before.power_w.sum(), after.power_w.sum()) <= 10_500


@pytest.mark.slow
@needs_energyplus
@pytest.mark.parametrize(("mode", "low_c"), [("cooling", 16), ("heating", 27)])
def test_a_set_point_past_the_models_other_one_pushes_that_along(tmp_path, mode, low_c):
    schedules = {"open": [{"from": "00:00", "to": "24:00", "low_c": low_c, "high_c": low_c + 2}]}
    meters = []
    site = load_site(office_site(tmp_path, mode=mode, schedules=schedules, cap_w=50_000))
    simulate(site, 0.5, on_step=meters.append)
    assert np.abs(meters[-1].temp_c - 22.5).min() > 1.5  # past 21 and 24 °C


@pytest.mark.slow
@needs_energyplus
@pytest.mark.parametrize("timezone", ["America/Phoenix", "America/Denver"])
def test_the_models_schedules_follow_the_sites_clock_and_know_no_holiday(tmp_path, timezone):
    meters = []
    site = load_site(office_site(tmp_path, timezone=timezone, start="2026-09-07", strategy="uncontrolled"))
    simulate(site, 0.3, on_step=meters.append)
    assert next(f"{meter.time:%H:%M}" for meter in meters if meter.setpoint_c[0] == 24) == "06:00"


@pytest.mark.slow
@needs_energyplus
def test_an_endless_run_starts_energyplus_again_when_its_period_ends(tmp_path, monkeypatch):
    monkeypatch.setattr(building, "DAYS_A_RUN", 0.5)
    site = load_site(office_site(tmp_path, strategy="uncontrolled"))
    with open_simulation(site) as endless, open_simulation(site, steps=60) as whole:
        drawn_w = [[each.step().power_w.sum() for _ in range(60)] for each in (endless, whole)]
    assert drawn_w[0] == pytest.approx(drawn_w[1], rel=1e-3)


@pytest.mark.slow
@needs_energyplus
def test_a_zone_that_the_model_lacks_is_named(tmp_path):
    site = load_site(office_site(tmp_path, zones=[{"id": "Core", "priority": 1, "schedule": "open"}]))
    with pytest.raises(InputError, match=r"'Core' is not a zone with a thermostat .* did you mean 'Core_ZN'"):
        check_plant(site)


@pytest.mark.slow
@needs_energyplus
def test_a_file_that_the_model_reads_is_found_beside_it(tmp_path):
    (tmp_path / "hours.csv").write_text("1\n" * 8760)
    (tmp_path / "own.idf").write_text(office_text() + "\nSchedule:File,extra,,hours.csv,1,0;\n")
    site = load_site(office_site(tmp_path, building={"model": "own.idf"}))
    assert check_plant(site) == [tmp_path / "hours.csv"]
    assert simulate(site, 0.1).steps == 10
