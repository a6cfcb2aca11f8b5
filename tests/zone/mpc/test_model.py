import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tests.support.sites import make_site
from zonewatt.horizon import moves_from
from zonewatt.physics.geometry import surfaces_of
from zonewatt_zone.mpc.condensed import Condensed, impulse_spectra, response_to, warming_k
from zonewatt_zone.mpc.estimator import Estimator
from zonewatt_zone.mpc.model import priors_of

NIGHT_AT_30_C = np.array([30.0, 0, 0, 0, 0, 0, 0])


def model_of(**zone):
    site = make_site([1], zone=zone)
    return priors_of(site, site.zones, surfaces_of(site))


@pytest.mark.parametrize("size", [1, 6])
def test_the_papers_room_has_its_known_conductance_and_time_constants(size):
    model = model_of(model="paper", area_m2=12 * size)
    a, b_heat = model.a[0, :-1, :-1], model.b[0, :-1, 0]
    assert a.shape == (9, 9)
    assert 1 / np.linalg.solve(np.eye(9) - a, b_heat)[0] == pytest.approx(70.28 * size, rel=1e-4)
    hours = -0.25 / np.log(np.linalg.eigvals(a).real)
    assert (hours.min(), hours.max()) == pytest.approx((0.087, 9.42), rel=5e-3)


@pytest.mark.slow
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

    condensed, start = Condensed(model_of(model="paper"), 32, 7), np.append(np.full(9, 27.0), 0)
    assert condensed.free_c(start[None], heat_w[None], weather, np.zeros((1, 0)))[0] == pytest.approx(
        expected_c, abs=1e-6
    )


@pytest.mark.parametrize("steps", [1, 32, 33, 96, 288])
@pytest.mark.parametrize("step", [0, 1, 7])
def test_coarse_moves_cover_the_horizon_on_the_clock_and_predict_as_its_steps_do(steps, step):
    moves = moves_from(make_site().time_of(step), 900, steps)
    assert (len(moves.starts), moves.lengths.sum(), moves.lengths[0]) == (min(steps, 32), steps, 1)
    if steps == 96:
        assert set(range(-step % 4, 96, 4)) <= set(moves.starts)
    step_k_per_w, heat_w = (
        Condensed(model_of(), steps, 7).step_k_per_w,
        np.random.default_rng(1).random(len(moves.starts)),
    )
    by_step = warming_k(impulse_spectra(step_k_per_w), moves.spread(heat_w)[None])[0]
    assert response_to(moves, step_k_per_w)[0] @ heat_w == pytest.approx(by_step[moves.ends])


def test_the_filter_finds_hidden_walls_and_an_unknown_gain_from_the_air_alone():
    model, yes = model_of(), np.array([True])
    truth, estimator = np.append(np.full(model.a.shape[1] - 1, 33.0), 250.0), Estimator(model, 900)
    estimator.start(yes, np.array([25.0]), np.zeros(1))
    for step in range(4 * 96):
        inputs = np.append(-800.0 * (step % 96 > 40), NIGHT_AT_30_C)
        truth = model.a[0] @ truth + model.b[0] @ inputs
        estimator.predict(inputs[None])
        estimator.correct(truth[:1], yes)
    assert estimator.state[0, -1] == pytest.approx(250, abs=15)
    assert estimator.state[0, :-1] == pytest.approx(truth[:-1], abs=0.2)
    assert estimator.error_k[0] < 0.002
