"""The zone's problem as the paper writes it, in CVXPY: `--solver ecos`, and the tests' oracle."""

import logging
import warnings
from functools import cache

import cvxpy as cp
import numpy as np

from zonewatt.horizon import Floats, Places
from zonewatt_zone.mpc.problem import Problem, Solver

log = logging.getLogger(__name__)

_FAR_K = 100.0  # stands in for the missing band of an unoccupied step


@cache
def _written(size: int) -> tuple[cp.Problem, cp.Variable, list[cp.Parameter]]:
    u, v = cp.Variable(size), cp.Variable(size)
    response, given = cp.Parameter((size, size)), [cp.Parameter(size) for _ in range(8)]
    below, above, root_alpha, root_quadratic, linear, root_move, root_move_last, limit = given
    cost = (
        cp.sum_squares(cp.multiply(root_alpha, v))
        + cp.sum_squares(cp.multiply(root_quadratic, u))
        + linear @ u
    )
    cost += cp.sum_squares(cp.multiply(root_move, (np.eye(size) - np.eye(size, k=-1)) @ u) - root_move_last)
    within = [below <= response @ u + v, response @ u - v <= above, v >= 0, u >= 0, u <= limit]
    return cp.Problem(cp.Minimize(cost), within), u, [response, *given]


@cache
def _backends() -> list[str]:
    if cp.ECOS in cp.installed_solvers():
        return [cp.ECOS, cp.CLARABEL]
    log.warning("ECOS is not installed, as it has no wheel here; Clarabel solves the same problem instead")
    return [cp.CLARABEL]


class PlainSolver(Solver):
    def __init__(self) -> None:
        self._backends = _backends()

    def solve(self, problem: Problem, at: Places) -> Floats:
        return np.array([self._solve(problem, place) for place in at.tolist()])

    def _solve(self, problem: Problem, place: int) -> Floats:
        free_c, limit = problem.free_c[place], problem.limit[place]
        written, u, parameters = _written(len(free_c))
        # ECOS writes squares as cones, and loses accuracy on them when the cost is large.
        scale = 1 / max(problem.alpha[place].max(), 1.0)
        root_move = np.sqrt(scale * problem.move_weight[place])
        values = (
            problem.response[place],
            np.nan_to_num(problem.low_c[place] - free_c, neginf=-_FAR_K),
            np.nan_to_num(problem.high_c[place] - free_c, posinf=_FAR_K),
            np.sqrt(scale * problem.alpha[place]),
            np.sqrt(scale * problem.quadratic[place]),
            scale * problem.linear[place],
            root_move,
            root_move * np.eye(len(free_c))[0] * problem.last[place],
            limit,
        )
        for parameter, value in zip(parameters, values, strict=True):
            parameter.value = value
        if any(solved(written, backend) for backend in self._backends):
            return np.asarray(np.clip(u.value, 0.0, limit))
        return np.full(len(free_c), np.nan)


def solved(problem: cp.Problem, backend: str) -> bool:
    """Solve, and say whether the variables now hold an optimum."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem.solve(solver=backend)
    except cp.SolverError:
        return False
    return problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
