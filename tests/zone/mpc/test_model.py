import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tests.support.sites import make_site
from zonewatt.physics.geometry import surfaces_of
from zonewatt_zone.mpc.estimator import Estimator
from zonewatt_zone.mpc.model import ZoneModel

NIGHT_AT_30_C = np.array([30.0, 0, 0, 0, 0, 0, 0])


def model_of(**zone):
    site = make_site([1], zone=zone)
    return ZoneModel(site, site.zones[0], surfaces_of(site)["a"])


@pytest.mark.parametrize("size", [1, 6])
def test_the_papers_room_has_its_known_conductance_and_time_constants(size):
    model = model_of(model="paper", area_m2=12 * size)
    a, b_heat = model.a[:-1, :-1], model.b_heat[:-1]
    assert a.shape == (9, 9)
    assert 1 / np.linalg.solve(np.eye(9) - a, b_heat)[0] == pytest.approx(70.28 * size, rel=1e-4)
    hours = -0.25 / np.log(np.linalg.eigvals(a).real)
    assert (hours.min(), hours.max()) == pytest.approx((0.087, 9.42), rel=5e-3)


def test_the_horizon_matches_an_integration_of_the_papers_equations():
    # North, east, south, west.
    inner, through, outer = np.array([[0.0310, 0.0232] * 2, [0.0238, 0.0179] * 2, [0.0116, 0.0087] * 2])
    face, area_m2 = np.array([8.5e5, 1.1e6] * 2), np.array([10.5, 14] * 2)

    def slope(_time, state, heat_w, outdoor_c, sun):
        air, inside, outside = state[0], state[1:5], state[5:]
        through_windows_w = 0.4 * 0.85 * 0.17 * area_m2 @ sun
        return [
            (((inside - air) / inner).sum() + heat_w + through_windows_w) / 4.8e4,
            *((air - inside) / inner + (outside - inside) / through) / face,
            *((outdoor_c - outside) / outer + (inside - outside) / through + 0.6 * area_m2 * sun) / face,
        ]

    random = np.random.default_rng(1)
    heat_w, weather = random.uniform(-2000, 0, 32), random.uniform(0, 400, (32, 7))
    weather[:, 0] = random.uniform(25, 38, 32)
    state, expected_c = np.full(9, 27.0), []
    for watts, row in zip(heat_w, weather, strict=True):
        state = solve_ivp(slope, (0, 900), state, args=(watts, row[0], row[1:5]), rtol=1e-10, atol=1e-10).y[
            :, -1
        ]
        expected_c.append(state[0])

    model = model_of(model="paper")
    start = np.append(np.full(9, 27.0), 0)
    predicted_c = model.from_state @ start + model.from_heat @ heat_w + model.from_weather @ weather.ravel()
    assert predicted_c == pytest.approx(expected_c, abs=1e-6)


def test_the_filter_finds_hidden_walls_and_an_unknown_gain_from_the_air_alone():
    model = model_of()
    truth = np.append(np.full(len(model.a) - 1, 33.0), 250.0)
    estimator = Estimator(model, 25.0)
    for step in range(4 * 96):
        heat_w = -800.0 * (step % 96 > 40)
        truth = model.a @ truth + model.b_heat * heat_w + model.b_weather @ NIGHT_AT_30_C
        estimator.predict(heat_w, NIGHT_AT_30_C, np.zeros(0))
        estimator.correct(truth[0])
    assert estimator.state[-1] == pytest.approx(250, abs=15)
    assert estimator.state[:-1] == pytest.approx(truth[:-1], abs=0.2)
    assert estimator.error_k < 0.002
