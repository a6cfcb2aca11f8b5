"""The zone's problem as the paper writes it, in CVXPY: `--solver ecos`, and the tests' oracle."""

import warnings

import cvxpy as cp
import numpy as np

from zonewatt.horizon import Floats
from zonewatt_zone.mpc.problem import Problem, SolverError

_FAR_K = 100.0  # stands in for the missing band of an unoccupied step


class PlainSolver:
    def __init__(self, response: Floats, alpha: float, move_weight: float) -> None:
        steps = len(response)
        self._u, v = cp.Variable(steps), cp.Variable(steps)
        u = self._u
        self._given = [cp.Parameter(steps) for _ in range(5)]
        below, above, root_quadratic, linear, limit = self._given
        self._last = cp.Parameter(1)
        cost = alpha * cp.sum_squares(v) + cp.sum_squares(cp.multiply(root_quadratic, u)) + linear @ u
        if move_weight:
            cost += move_weight * cp.sum_squares(cp.diff(cp.hstack([self._last, u])))
        change = response @ u
        within = [below <= change + v, change - v <= above, v >= 0, u >= 0, u <= limit]
        # ECOS writes squares as cones, and loses accuracy on them when the cost is large.
        self._problem = cp.Problem(cp.Minimize(cost / max(alpha, 1.0)), within)
        self._backends = [name for name in (cp.ECOS, cp.CLARABEL) if name in cp.installed_solvers()]

    def solve(self, problem: Problem) -> Floats:
        values = (
            np.nan_to_num(problem.low_c - problem.free_c, neginf=-_FAR_K),
            np.nan_to_num(problem.high_c - problem.free_c, posinf=_FAR_K),
            np.sqrt(problem.quadratic),
            problem.linear,
            problem.limit,
        )
        for parameter, value in zip(self._given, values, strict=True):
            parameter.value = value
        self._last.value = np.array([problem.last])
        for backend in self._backends:
            if solved(self._problem, backend):
                u: Floats = np.clip(self._u.value, 0.0, problem.limit)
                return u
        raise SolverError(f"{' and '.join(self._backends)} reached no optimum")


def solved(problem: cp.Problem, backend: str) -> bool:
    """Solve, and say whether the variables now hold an optimum."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem.solve(solver=backend)
    except cp.SolverError:
        return False
    return problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
