import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from tests.support.sites import make_site
from zonewatt_workbench.baselines.centralized import Centralized
from zonewatt_zone.mpc.controller import controllers_for, response_of
from zonewatt_zone.mpc.problem import Problem, SolverError
from zonewatt_zone.solvers.fast import FastSolver
from zonewatt_zone.solvers.plain import PlainSolver

STEPS = 32


def response_for(site):
    controller = controllers_for(site, ["a"], FastSolver)["a"]
    return response_of(site.sign, controller.zone, controller.model)


def random_problem(random, sign=-1):
    occupied = np.roll(np.arange(STEPS) < random.integers(STEPS + 1), random.integers(STEPS))
    return Problem(
        free_c=23 - sign * (random.uniform(-3, 10) + random.normal(0, 0.4, STEPS).cumsum()),
        low_c=np.where(occupied, 22.0, -np.inf),
        high_c=np.where(occupied, random.choice([22, 24, 26.5]), np.inf),
        quadratic=random.choice([0.005, 0.34, 1.09], STEPS),
        linear=random.choice([0, 1]) * random.uniform(-2, 3, STEPS),
        limit=random.uniform(-0.3, 2, STEPS).clip(0),
        last=random.uniform(0, 2),
    )


def objective(problem, response, u, alpha=100, move_weight=0):
    temp_c = problem.free_c + response @ u
    v = np.maximum(np.maximum(temp_c - problem.high_c, problem.low_c - temp_c), 0)
    moves = np.diff(u, prepend=problem.last)
    return alpha * v @ v + problem.quadratic @ u**2 + problem.linear @ u + move_weight * moves @ moves


@pytest.mark.parametrize(
    ("mode", "alpha", "move_weight"), [("cooling", 100, 0), ("heating", 100, 10), ("cooling", 0.1, 1)]
)
def test_daqp_reaches_the_optimum_that_cvxpy_does(mode, alpha, move_weight):
    site = make_site([1], mode=mode)
    response, random = response_for(site), np.random.default_rng(7)
    fast, plain = FastSolver(response, alpha, move_weight), PlainSolver(response, alpha, move_weight)
    for _ in range(60):
        problem = random_problem(random, site.sign)
        u = fast.solve(problem)
        ours, oracle = (
            objective(problem, response, each, alpha, move_weight) for each in (u, plain.solve(problem))
        )
        assert ((u >= 0) & (u <= problem.limit)).all()
        assert ours <= oracle + 1e-6 * (1 + abs(oracle))
        assert ours == pytest.approx(oracle, rel=1e-4, abs=1e-3)


def test_a_solve_does_not_depend_on_the_one_before():
    response, random = response_for(make_site([1])), np.random.default_rng(3)
    used = FastSolver(response, 100, 10)
    for _ in range(300):
        problem = random_problem(random)
        assert used.solve(problem) == pytest.approx(FastSolver(response, 100, 10).solve(problem), abs=1e-6)


def test_a_failure_is_raised_and_the_next_solve_is_sound():
    response, random = response_for(make_site([1])), np.random.default_rng(3)
    solver, problem = FastSolver(response, 100, 0), random_problem(random)
    before = solver.solve(problem)
    with pytest.raises(SolverError):
        solver.solve(replace(problem, limit=np.full(STEPS, -1.0)))
    assert solver.solve(problem) == pytest.approx(before)


@pytest.mark.parametrize("seed", range(5))
def test_the_papers_lemma_priority_1_does_no_worse_than_under_equal_shares_or_the_joint_problem(seed):
    site, random = make_site(move_weight=0), np.random.default_rng(seed)
    response, cap = response_for(site), 1.5
    demanding = {"low_c": np.full(STEPS, 22.0), "high_c": np.full(STEPS, 24.0), "linear": np.zeros(STEPS)}
    problems = [
        replace(
            random_problem(random),
            free_c=random.uniform(28, 31, STEPS),
            limit=np.full(STEPS, 2.0),
            **demanding,
        )
        for _ in site.zones
    ]
    first, solver = problems[0], FastSolver(response, site.alpha, 0)
    joint = Centralized(site).solve(problems, np.full(3, 28.0), np.full(STEPS, 1000 * cap))
    assert joint.sum(axis=0).max() == pytest.approx(cap, abs=1e-4)
    distributed, equal = (
        solver.solve(replace(first, limit=np.full(STEPS, share))) for share in (cap, cap / 3)
    )
    assert objective(first, response, distributed) < objective(first, response, equal)
    assert objective(first, response, distributed) < objective(first, response, joint[0])


def test_a_zone_process_imports_no_heavy_library():
    script = (
        "import sys, zonewatt_workbench.cli, zonewatt_zone.service, zonewatt_zone.solvers.fast;"
        "print([name for name in ('cvxpy', 'pandas', 'pvlib', 'fastapi', 'plotly', 'httpx') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
