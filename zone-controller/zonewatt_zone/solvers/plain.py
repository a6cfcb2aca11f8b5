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


class _Program:
    """The problem for this many moves, with a parameter for each term, so that CVXPY compiles it only once.

    Weights enter as their square roots, which keeps it within CVXPY's rules for parameters.
    """

    def __init__(self, moves: int) -> None:
        self.u = cp.Variable(moves)
        v = cp.Variable(moves)
        self.response = cp.Parameter((moves, moves))
        #: The band, less the free response.
        self.low_k = cp.Parameter(moves)
        self.high_k = cp.Parameter(moves)
        self.root_alpha = cp.Parameter(moves)
        self.root_quadratic = cp.Parameter(moves)
        self.linear = cp.Parameter(moves)
        self.root_move = cp.Parameter(moves)
        #: `root_move` times the last u in the first move, and zero in the others.
        self.weighted_last = cp.Parameter(moves)
        self.limit = cp.Parameter(moves)

        du = (np.eye(moves) - np.eye(moves, k=-1)) @ self.u
        cost = (
            cp.sum_squares(cp.multiply(self.root_alpha, v))
            + cp.sum_squares(cp.multiply(self.root_quadratic, self.u))
            + self.linear @ self.u
            + cp.sum_squares(cp.multiply(self.root_move, du) - self.weighted_last)
        )
        constraints = [
            self.low_k <= self.response @ self.u + v,
            self.response @ self.u - v <= self.high_k,
            v >= 0,
            self.u >= 0,
            self.u <= self.limit,
        ]
        self.problem = cp.Problem(cp.Minimize(cost), constraints)

    def set_to(self, problem: Problem, place: int) -> None:
        free_c = problem.free_c[place]
        # ECOS writes squares as cones, and loses accuracy on them when the cost is large.
        scale = 1 / max(problem.alpha[place].max(), 1.0)
        root_move = np.sqrt(scale * problem.move_weight[place])
        weighted_last = np.zeros(len(free_c))
        weighted_last[0] = root_move[0] * problem.last[place]
        self.response.value = problem.response[place]
        self.low_k.value = np.nan_to_num(problem.low_c[place] - free_c, neginf=-_FAR_K)
        self.high_k.value = np.nan_to_num(problem.high_c[place] - free_c, posinf=_FAR_K)
        self.root_alpha.value = np.sqrt(scale * problem.alpha[place])
        self.root_quadratic.value = np.sqrt(scale * problem.quadratic[place])
        self.linear.value = scale * problem.linear[place]
        self.root_move.value = root_move
        self.weighted_last.value = weighted_last
        self.limit.value = problem.limit[place]


@cache
def _program_for(moves: int) -> _Program:
    return _Program(moves)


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
        limit = problem.limit[place]
        program = _program_for(len(limit))
        program.set_to(problem, place)
        for backend in self._backends:
            if solved(program.problem, backend):
                return np.asarray(np.clip(program.u.value, 0.0, limit))
        return np.full(len(limit), np.nan)


def solved(problem: cp.Problem, backend: str) -> bool:
    """Solve, and say whether the variables now hold an optimum."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem.solve(solver=backend)
    except cp.SolverError:
        return False
    return problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
