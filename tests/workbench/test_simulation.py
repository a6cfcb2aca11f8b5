from typing import get_args

import numpy as np
import pytest

from tests.support.sites import make_site, public_data, site_data
from zonewatt.errors import InputError
from zonewatt.messages import Settings
from zonewatt.site import load_site
from zonewatt.site.fields import BusStrategy
from zonewatt.step.checkpoint import Checkpoint
from zonewatt_plant.assembly import open_plant
from zonewatt_plant.machine import Pacing
from zonewatt_plant.noise import Noise
from zonewatt_workbench.simulation import Rig, open_simulation, simulate, strategies_for

pytestmark = pytest.mark.slow


def meters_of(site, days=1, rig=None):
    meters = []
    simulate(site, days, rig, meters.append)
    return meters


def powers_of(*args):
    return np.array([meter.power_w for meter in meters_of(*args)])


def test_the_towers_week_keeps_the_cap_and_priority_1():
    weather = public_data("weather/shenzhen.epw")
    ours, equal = (
        simulate(load_site("tower", weather=weather, strategy=each)) for each in (None, "decentralized")
    )
    assert ours.cap_exceeded_steps == 0
    assert ours.comfort_index[1] <= 0.02
    assert ours.comfort_overall <= equal.comfort_overall / 4
    assert equal.comfort_overall == pytest.approx(1.3476, rel=0.05)  # the paper's, by which the cap is set


def test_as_published_the_chain_overshoots_and_with_the_guard_it_does_not():
    published, guarded = (simulate(load_site("three-zone", guard=guard), 3) for guard in (False, True))
    assert published.cap_exceeded_steps > 10
    assert published.peak_w > 1.03 * guarded.peak_w
    assert (guarded.cap_exceeded_steps, published.trimmed_steps) == (0, 0)


@pytest.mark.parametrize("strategy", strategies_for(load_site("three-zone")))
@pytest.mark.parametrize("mode", ["cooling", "heating"])
def test_every_strategy_keeps_the_cap_and_all_but_equal_shares_serve_priority_1_first(strategy, mode):
    kpis = simulate(
        make_site(strategy=strategy, mode=mode, cap_w={"cooling": 1300, "heating": 3000}[mode]), 0.75
    )
    assert kpis.cap_exceeded_steps == 0
    assert kpis.comfort_index[3] > 0.3
    assert (kpis.comfort_index[1] < kpis.comfort_index[3] / 5) == (strategy != "decentralized")


@pytest.mark.parametrize("strategy", get_args(BusStrategy))
def test_a_cap_of_zero_gives_no_power_and_service_returns_with_the_cap(strategy):
    with open_simulation(make_site(strategy=strategy, cap_w=0)) as building:
        assert not any(building.step().power_w.any() for _ in range(56))
        building.change(Settings(revision=1, cap_w=6000))
        for _ in range(3 if strategy == "one-to-one" else 1):
            meter = building.step()
        after = building.step()
    assert meter.temp_c[2] > 30
    assert after.temp_c[2] == pytest.approx(24, abs=0.3)
    assert meter.fallbacks == {}


@pytest.mark.parametrize("strategy", ["one-to-one", "negotiated"])
def test_the_order_of_zones_in_the_file_changes_nothing(strategy):
    zones = site_data([2, 1, 2])["zones"]
    one, other = (powers_of(make_site(zones=each, strategy=strategy)) for each in (zones, zones[::-1]))
    assert (one == other).all()


@pytest.mark.parametrize("energy_cost", ["quadratic", "linear"])
@pytest.mark.parametrize("price", [0, -0.01, -500])
def test_prices_of_zero_and_below_leave_band_and_cap_respected(price, energy_cost):
    periods = [
        {"from": "02:00", "to": "05:00", "price": price},
        {"from": "05:00", "to": "02:00", "price": 0.3},
    ]
    meters = meters_of(make_site([1], tariff={"periods": periods}, energy_cost=energy_cost, cap_w=1800), 0.5)
    assert all(
        21.9 < meter.temp_c[0] < 24.1 and meter.power_w[0] <= 1800 and not meter.fallbacks for meter in meters
    )
    if (price, energy_cost) == (-500, "linear"):
        assert meters[16].temp_c[0] < 22.2  # being paid to run, it does, as far as the band allows


def test_a_hall_priced_in_yen_with_a_heat_pump_behaves_as_the_papers_room_does():
    def tariff(scale):
        return {
            "periods": [
                {"from": "0:00", "to": "8:00", "price": scale},
                {"from": "8:00", "to": "24:00", "price": 3 * scale},
            ]
        }

    room = powers_of(make_site([1], tariff=tariff(0.3), alpha=0.1, cap_w=1e6))
    hall = powers_of(make_site([1], tariff=tariff(45), alpha=0.1, cap_w=1e6, cop=4, zone={"area_m2": 240}))
    assert hall == pytest.approx(room * 20 / 4, rel=1e-5, abs=1e-3)


def test_ecos_runs_the_building_as_daqp_does():
    site = make_site([1, 2])
    assert powers_of(site, 0.5, Rig(solver="ecos")) == pytest.approx(powers_of(site, 0.5), abs=10)


def test_the_joint_problem_with_no_cap_or_neighbours_is_each_zones_own():
    joint, own = (
        powers_of(make_site(strategy=each, cap_w=6000), 0.25) for each in ("centralized", "decentralized")
    )
    assert joint == pytest.approx(own, abs=1)


def test_reactive_starts_early_enough_to_be_in_band_when_people_arrive():
    meters = meters_of(load_site("three-zone", strategy="reactive", cap_w=6000), 3)
    assert all(meters[96 * day + 40].temp_c[0] < 24.2 for day in range(3))
    assert not any(meters[96 * day + 4].power_w.any() for day in range(3))


def test_the_python_names_refuse_bad_input():
    with pytest.raises(InputError, match="'RC' is not rc or energyplus"):
        Rig(plant="RC")
    with pytest.raises(InputError, match="days: -1"):
        simulate(make_site(), -1)


def test_with_no_pace_given_only_the_empty_hours_pass_quickly():
    site, closed_s = load_site("three-zone"), []
    with open_plant(site, "rc", Noise(), Pacing(None), Checkpoint(), lambda _: None) as plant:
        for now in range(0, 96 * 20, 20):
            plant.expire(now)
            plant.expire(now)
            closed_s.append(round(plant.deadline - now, 3))
    assert closed_s == [0.1] * 40 + [1.0] * 40 + [0.1] * 16
