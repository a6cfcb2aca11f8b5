import numpy as np
import pytest
from scipy.linalg import expm

from tests.support.sites import make_site, site_data
from zonewatt.physics.geometry import surfaces_of
from zonewatt.physics.network import Network
from zonewatt.physics.rooms import WEATHER, air, heat
from zonewatt.site import load_site
from zonewatt_plant.buildings.rc import RcBuilding, build_network
from zonewatt_plant.noise import Noise
from zonewatt_plant.weather.series import Weather
from zonewatt_workbench.simulation import Rig, simulate


def pair(first, second):
    zones = site_data([1, 1])["zones"]
    return make_site(zones=[zones[0] | first, zones[1] | second])


def steady_k_per_w(site, network):
    build_network(site, network)
    a, b = network.matrices([*WEATHER, *map(heat, site.index)])
    return np.linalg.solve(-a, b[:, len(WEATHER) :])[[network.nodes[air(zone)] for zone in site.index]]


def test_a_step_equals_the_dense_matrix_exponential():
    site, network = load_site("three-zone"), Network()
    weather = Weather(site)
    building = RcBuilding(site, weather, network)
    a, b = network.matrices([*WEATHER, *map(heat, site.index)])
    start, heat_w = np.random.default_rng(0).uniform(20, 35, len(a)), np.array([-2000.0, 0, 500])
    building.restore(start.tolist())
    building.advance(50, heat_w, np.zeros(3))
    rest = np.linalg.solve(-a, b @ np.concatenate((weather.over(50, 1)[0], heat_w)))
    assert building.snapshot() == pytest.approx(rest + expm(a * 900) @ (start - rest), abs=1e-9)


def test_a_shared_wall_is_one_wall_sized_by_the_smaller_room_whoever_names_it():
    small, large = {"model": "paper"}, {"model": "paper", "area_m2": 48}
    site = pair(small, large | {"walls": {"west": "a"}})
    assert surfaces_of(site) == surfaces_of(pair(small | {"walls": {"east": "b"}}, large))
    outer, shared = 1 / 0.0498 + 2 / 0.0664, 1 / (2 * 0.0232 + 0.0179)
    expected = [[outer + shared, -shared], [-shared, 4 * outer + shared]]
    assert np.linalg.inv(steady_k_per_w(site, Network())) == pytest.approx(np.array(expected))


def test_each_facade_gets_its_own_sun():
    site = pair({"walls": {"west": "b"}}, {})
    building, warmer_in_the_east = RcBuilding(site, Weather(site), Network()), []
    for step in range(96):
        building.advance(step, np.zeros(2), np.zeros(2))
        warmer_in_the_east.append(building.temp_c[0] - building.temp_c[1])
    assert warmer_in_the_east[4 * 11] > 0.2
    assert warmer_in_the_east[4 * 19] < 0


def test_a_misbuilt_building_differs_but_still_conserves_heat():
    site = pair({"above": "b"}, {})
    drawn, built = (steady_k_per_w(site, network) for network in (Network(), Noise(model=0.3).network()))
    assert built[0, 1] == pytest.approx(built[1, 0])
    assert np.abs(built / drawn - 1).max() > 0.02


@pytest.mark.slow
@pytest.mark.parametrize("error", [{"sensor_k": 0.1}, {"forecast_k": 1.5}, {"model": 0.2}])
def test_noise_is_seeded_and_priority_1_stays_comfortable_under_it(error):
    site = load_site("three-zone")
    first, again, other = (simulate(site, 1, Rig(noise=Noise(seed=seed, **error))) for seed in (1, 1, 2))
    assert first.energy_kwh == again.energy_kwh != other.energy_kwh
    assert first.comfort_index[1] < 0.05
