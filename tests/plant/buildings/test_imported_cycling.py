"""An imported model whose units cycle, behind the building's meter."""

import csv
import re
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from tests.support.models import needs_energyplus, office_site, office_text
from zonewatt.errors import InputError
from zonewatt.site import load_site
from zonewatt.step.modes import Modes
from zonewatt_plant.assembly import check_plant
from zonewatt_plant.buildings.imported import run
from zonewatt_plant.buildings.imported.building import ImportedBuilding
from zonewatt_plant.weather.series import Weather

pytestmark = needs_energyplus

ON_OFF = {"min_on_s": 180, "min_off_s": 300}
CORE = {"id": "Core_ZN", "priority": 1, "schedule": "open", "on_off": ON_OFF}
SOUTH = {"id": "Perimeter_ZN_1", "priority": 2, "schedule": "open"}
SOLAR_PANELS = """
Generator:PVWatts,Roof,5,60000,Standard,FixedOpenRack,0.14,TiltAzimuth,20,180;
ElectricLoadCenter:Generators,Panels,Roof,Generator:PVWatts,60000;
ElectricLoadCenter:Inverter:PVWatts,Inverter,1.1,0.96;
ElectricLoadCenter:Distribution,Solar,Panels,Baseload,0,,,DirectCurrentWithInverter,Inverter;
"""
#: From 16:00 the core is set to this.
GIVEN_C = 21.5


def minutes_of(site, setpoints_c, keep=None):
    """Run a row of set points a minute, after one day of warm-up. Returns each reading, a row a minute."""
    steps = len(setpoints_c) // 15
    modes = Modes.of(site)
    rows = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(run, "WARM_UP_DAYS", 1)
        with closing(ImportedBuilding(site, Weather(site), steps, keep, seed=0)) as building:
            building.warm_up(0)
            for minute, setpoint_c in enumerate(setpoints_c):
                building.run(minute, setpoint_c, np.zeros(len(setpoint_c)), modes, ())
                rows.append(vars(building) | {"running": building.thermostats.stage > 0})
    names = ("temp_c", "setpoint_c", "running", "heating_and_cooling_w", "hvac_w", "metered_w")
    return SimpleNamespace(**{name: np.array([row[name] for row in rows]) for name in names})


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    """A Monday of the office with solar panels. Its core cycles, and its south side modulates."""
    folder = tmp_path_factory.mktemp("day")
    (folder / "own.idf").write_text(office_text() + SOLAR_PANELS)
    path = office_site(folder, building={"model": "own.idf"}, cap_covers="building", zones=[CORE, SOUTH])
    setpoints_c = np.full((24 * 60, 2), np.nan)
    setpoints_c[16 * 60 :, 0] = GIVEN_C
    minutes = minutes_of(load_site(path), setpoints_c, folder / "kept")
    minutes.kept = folder / "kept"
    return minutes


def own_meter_w(day, name):
    rows = csv.DictReader((day.kept / "eplusmtr.csv").read_text().splitlines())
    joules = [float(value) for row in rows for key, value in row.items() if key.startswith(f"{name} ")]
    return np.array(joules[-24 * 60 :]) / 60


@pytest.mark.slow
def test_the_meter_is_energypluss_own_for_the_whole_building(day):
    assert day.metered_w.clip(min=0) == pytest.approx(
        own_meter_w(day, "ElectricityPurchased:Facility"), rel=0.005
    )
    night = slice(21 * 60, None)
    assert day.metered_w[night] == pytest.approx(own_meter_w(day, "Electricity:Facility")[night], rel=0.005)
    assert (day.metered_w[night] > day.hvac_w[night] + 1000).all()


@pytest.mark.slow
def test_solar_panels_turn_the_meter_negative_but_not_the_hvac(day):
    noon = slice(11 * 60, 13 * 60)
    assert day.metered_w[noon].max() < -10_000
    assert day.hvac_w[noon].min() > 1000


@pytest.mark.slow
def test_a_unit_cycles_at_a_real_rate_around_the_models_own_set_point(day):
    hours = slice(9 * 60, 16 * 60)
    starts = np.diff(day.running[hours, 0].astype(int)) > 0
    assert 1 <= starts.sum() / 7 <= 4
    assert (day.setpoint_c[hours, 0] == 24).all()
    assert 0.6 < np.ptp(day.temp_c[hours, 0]) < 2
    assert day.temp_c[hours, 0].mean() == pytest.approx(24, abs=0.3)


@pytest.mark.slow
def test_each_start_shows_on_the_meter(day):
    starts = np.diff(day.running[:, 0].astype(int)) > 0
    assert np.median(np.diff(day.hvac_w)[starts]) == pytest.approx(2600, rel=0.25)


@pytest.mark.slow
def test_a_set_point_that_is_given_is_held_and_reported(day):
    assert (day.setpoint_c[16 * 60 :, 0] == GIVEN_C).all()
    assert day.temp_c[19 * 60 : 22 * 60, 0].mean() == pytest.approx(GIVEN_C, abs=0.4)


@pytest.mark.slow
def test_a_zone_without_on_off_modulates_and_gets_no_furniture(day):
    assert day.temp_c[9 * 60 : 16 * 60, 1] == pytest.approx(24, abs=0.1)
    assert not day.running[:, 1].any()
    assert re.findall(r"zonewatt furniture (\w+)", (day.kept / "in.idf").read_text()) == ["Core_ZN"]


@pytest.mark.slow
def test_a_heat_pumps_backup_runs_only_when_the_room_is_far_short(tmp_path):
    zones = [CORE | {"id": f"Perimeter_ZN_{number}"} for number in range(1, 5)]
    # Below -12.2 °C, as on this night, the model's compressors are locked out and only the backup heats.
    path = office_site(
        tmp_path,
        building={"model": "ASHRAE901_OfficeSmall"},
        weather="Sterling",
        timezone="Etc/GMT+5",
        start="2026-01-12",
        mode="heating",
        zones=zones,
    )
    night = minutes_of(load_site(path), np.full((6 * 60, 4), 20.0))
    assert night.running[4 * 60 :].all()
    assert night.temp_c[4 * 60 :] == pytest.approx(20 - 1.5, abs=0.4)


@pytest.mark.slow
def test_a_zone_whose_thermostat_has_no_cooling_set_point_cannot_cycle(tmp_path):
    zones = [CORE | {"id": "Zone3_Bulk_Storage"}]
    site = load_site(office_site(tmp_path, building={"model": "ASHRAE901_Warehouse"}, zones=zones))
    with pytest.raises(InputError, match=r"'Zone3_Bulk_Storage' cannot cycle.*take out its `on_off`"):
        check_plant(site)
    del zones[0]["on_off"]  # as the refusal says
    check_plant(load_site(office_site(tmp_path, building={"model": "ASHRAE901_Warehouse"}, zones=zones)))
