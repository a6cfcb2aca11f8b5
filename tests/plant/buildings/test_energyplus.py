import json
import sys
import threading
from contextlib import closing
from datetime import date

import numpy as np
import pytest

from tests.support.models import needs_energyplus
from tests.support.sites import make_site, public_data, site_data
from zonewatt.errors import InputError, ServiceError
from zonewatt.site import load_site
from zonewatt_plant.assembly import check_plant
from zonewatt_plant.buildings.energyplus.building import EnergyPlusBuilding
from zonewatt_plant.buildings.energyplus.engine import Engine, Taps
from zonewatt_plant.buildings.energyplus.model import build_model
from zonewatt_plant.buildings.energyplus.weather_file import epw_text
from zonewatt_plant.weather.series import Weather
from zonewatt_workbench.simulation import Rig, simulate

pytestmark = pytest.mark.slow

ENERGYPLUS = Rig(plant="energyplus")


def odd_zones():
    a, b, c = site_data()["zones"]
    return [
        a | {"area_m2": 90, "above": "c", "window_ratio": 0.9},
        b | {"walls": {"north": "a"}, "window_ratio": 0},
        c,
    ]


@needs_energyplus
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"mode": "heating", "start": "2027-12-31", "timezone": "America/Chicago"},
        {"zones": odd_zones(), "start": "2028-02-28", "step_s": 3600, "horizon_steps": 8},
        {"timezone": "Europe/Berlin", "start": "2026-10-24", "step_s": 600, "zone": {"max_power_w": 4000}},
    ],
)
def test_the_two_plants_are_the_same_building(changes):
    site = make_site(**{"cap_w": 1e6} | changes)
    rc, real = simulate(site, 3), simulate(site, 3, ENERGYPLUS)
    assert real.energy_kwh == pytest.approx(rc.energy_kwh, rel=0.15)
    assert real.energy_kwh != rc.energy_kwh
    assert real.comfort_index[2] < 0.05
    assert not any(thread.name == "energyplus" for thread in threading.enumerate())


@needs_energyplus
def test_the_papers_small_case_keeps_priority_1_comfortable_without_chatter():
    weather = public_data("weather/shenzhen.epw")
    chain, equal, free = (
        simulate(load_site("three-zone", weather=weather, **changes), 7, ENERGYPLUS)
        for changes in ({}, {"strategy": "decentralized"}, {"cap_w": 6000})
    )
    assert chain.comfort_index[1] < 0.1059
    assert chain.comfort_overall < equal.comfort_overall / 2
    assert chain.travel_kw < 2 * free.travel_kw
    assert chain.cap_exceeded_steps == 0


@needs_energyplus
def test_heat_acts_in_its_own_step_and_a_new_run_takes_over_without_a_jump():
    site, runs = make_site([1]), []
    for days_a_run in (60, 7):
        with closing(EnergyPlusBuilding(site, Weather(site), days_a_run)) as building:
            runs.append([])
            for step in range(8 * 96):
                building.advance(step, np.array([-1500.0 * (step % 96 == 10)]), np.zeros(1))
                runs[-1].append(building.temp_c[0])
    assert np.diff(runs[0][:96]).argmin() + 1 == 10
    assert runs[1] == pytest.approx(runs[0], abs=0.05)


@needs_energyplus
def test_a_failure_is_reported_with_energypluss_own_errors():
    site, day = make_site([1]), date(2026, 7, 8)
    model = build_model(site, day, day, 4)
    del model["Material"]["east"]
    with closing(
        Engine("in.epJSON", json.dumps(model), epw_text(Weather(site), day, day, day, 4), Taps())
    ) as engine:
        with pytest.raises(ServiceError, match=r"EnergyPlus stopped:\n.*EAST"):
            engine.step(np.empty(0))
        with pytest.raises(ServiceError):
            engine.step(np.empty(0))


def test_without_the_extra_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyenergyplus.api", None)
    with pytest.raises(InputError, match=r"pip install '\.\[energyplus\]'"):
        check_plant(make_site(), "energyplus")
