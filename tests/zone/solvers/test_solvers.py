import subprocess
import sys
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest

from tests.support.messages import state, tick
from tests.support.sites import make_site
from zonewatt.site import load_site
from zonewatt.step.timetable import Timetable
from zonewatt_workbench.baselines.centralized import Centralized
from zonewatt_workbench.baselines.joint import solve_fast, solve_plainly
from zonewatt_zone.mpc.outlook import Outlook
from zonewatt_zone.mpc.problem import Problem
from zonewatt_zone.mpc.reuse import ReusingSolver
from zonewatt_zone.solvers.fast import FastSolver
from zonewatt_zone.solvers.plain import PlainSolver

STEPS, ONLY = 32, np.array([0])


def joint_of(site, temp_c=28.0):
    baseline, states = Centralized(site), [state(site, 0, zone, temp_c) for zone in site.index]
    baseline.controllers.observe(Outlook(site, Timetable(site), tick(site, 0)), states, np.zeros(len(states)))
    return baseline.joint(np.full(len(states), temp_c))


def random_problem(random, response, alpha=100, move_weight=10):
    count, sign = len(response), np.sign(response[0, 0, 0])
    occupied = np.roll(np.arange(STEPS) < random.integers(STEPS + 1), random.integers(STEPS)) * np.ones(
        (count, 1)
    )
    shape = occupied.shape
    return Problem(
        free_c=23 - sign * (random.uniform(-3, 10) + random.normal(0, 0.4, shape).cumsum(axis=1)),
        response=response.copy(),
        low_c=np.where(occupied, 22.0, -np.inf),
        high_c=np.where(occupied, random.choice([22, 24, 26.5]), np.inf),
        alpha=alpha * random.choice([1.0, 4.0], shape),
        quadratic=random.choice([0.005, 0.34, 1.09], shape),
        linear=random.choice([0, 1]) * random.uniform(-2, 3, shape),
        move_weight=move_weight * random.choice([0, 0.25, 1], shape),
        limit=random.uniform(-0.3, 2, shape).clip(0),
        last=random.uniform(0, 2, count) * random.choice([0, 1]),
    )


def objective(problem, u):
    """Of the first zone."""
    temp_c, u = problem.free_c[0] + problem.response[0] @ u[0], u[0]
    v = np.maximum(np.maximum(temp_c - problem.high_c[0], problem.low_c[0] - temp_c), 0)
    moving = problem.move_weight[0] @ np.diff(u, prepend=problem.last[0]) ** 2
    return problem.alpha[0] @ v**2 + problem.quadratic[0] @ u**2 + problem.linear[0] @ u + moving


@pytest.fixture(scope="module")
def response():
    return joint_of(make_site([1])).zones.response


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mode", "alpha", "move_weight", "steps"),
    [("cooling", 100, 0, 32), ("heating", 100, 10, 32), ("cooling", 0.1, 1, 32), ("cooling", 8, 8, 96)],
)
def test_daqp_reaches_the_optimum_that_cvxpy_does(mode, alpha, move_weight, steps):
    response = joint_of(make_site([1], mode=mode, horizon_steps=steps)).zones.response
    fast, plain, random = FastSolver(), PlainSolver(), np.random.default_rng(7)
    for _ in range(40):
        problem = random_problem(random, response, alpha, move_weight)
        u = fast.solve(problem, ONLY)
        ours, oracle = (objective(problem, each) for each in (u, plain.solve(problem, ONLY)))
        assert ((u >= 0) & (u <= problem.limit)).all()
        assert ours <= oracle + 1e-6 * (1 + abs(oracle))
        assert ours == pytest.approx(oracle, rel=1e-4, abs=1e-3)


@pytest.mark.slow
def test_a_solve_depends_neither_on_the_one_before_nor_on_what_is_skipped(response):
    used, random = ReusingSolver(FastSolver()), np.random.default_rng(3)
    for _ in range(100):
        problem = random_problem(random, response)
        for limit in (lambda u: u, lambda u: u + 0.1, lambda u: u / 2):
            problem.limit[:] = limit(used.solve(problem, ONLY))
            assert used.solve(problem, ONLY) == pytest.approx(FastSolver().solve(problem, ONLY), abs=1e-6)


def test_a_failure_is_no_number_and_the_next_solve_is_sound(response):
    solver, problem = FastSolver(), random_problem(np.random.default_rng(3), response)
    before = solver.solve(problem, ONLY)
    assert np.isnan(solver.solve(replace(problem, limit=np.full((1, STEPS), -1.0)), ONLY)).all()
    assert solver.solve(problem, ONLY) == pytest.approx(before)


@pytest.mark.parametrize("steps", [32, 96])
def test_the_joint_problems_fast_solver_agrees_with_its_plain_form(steps):
    site = load_site("three-zone", horizon_steps=steps, limits={"low_c": 18})
    joint = joint_of(
        site.model_copy(update={"schedules": dict.fromkeys(site.schedules, make_site().schedules["always"])})
    )
    with patch("zonewatt_workbench.baselines.joint.solve_plainly", None):
        u = solve_fast(joint)
    assert u.sum(axis=0).max() == pytest.approx(1.5, abs=1e-4)
    assert u == pytest.approx(solve_plainly(joint), abs=0.005)


@pytest.mark.parametrize("seed", range(5))
def test_the_papers_lemma_priority_1_does_no_worse_than_under_equal_shares_or_the_joint_problem(seed):
    joint, random, cap = joint_of(make_site(move_weight=0)), np.random.default_rng(seed), 1.5
    problem = replace(joint.zones, free_c=random.uniform(28, 31, (3, STEPS)))
    together = solve_fast(replace(joint, zones=problem))
    assert together.sum(axis=0).max() == pytest.approx(cap, abs=1e-4)
    distributed, equal = (
        FastSolver().solve(replace(problem, limit=np.full((3, STEPS), share)), ONLY)
        for share in (cap, cap / 3)
    )
    assert objective(problem, distributed) < min(objective(problem, equal), objective(problem, together))


@pytest.mark.slow
def test_a_zone_process_imports_no_heavy_library():
    script = (
        "import sys, zonewatt_workbench.cli, zonewatt_zone.service, zonewatt_zone.solvers.fast;"
        "print([name for name in ('scipy', 'cvxpy', 'pandas', 'pvlib', 'fastapi', 'plotly', 'httpx')"
        " if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
