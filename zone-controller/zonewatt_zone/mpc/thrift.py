"""Not solving what is already solved.

An optimum stays one while it still fits, and no limit that it pressed on has risen. Most rounds of a step
change few zones' answers, and an idle room that stays in its band has none to find.
"""

import numpy as np

from zonewatt.horizon import Floats, Places
from zonewatt_zone.mpc.problem import Problem, Solver

SAME = 1e-9


class Thrifty(Solver):
    def __init__(self, solver: Solver) -> None:
        self._solver = solver
        self._problem: Problem | None = None

    def solve(self, problem: Problem, at: Places) -> Floats:
        if problem is not self._problem:
            self._problem, free_c = problem, problem.free_c
            self._u, self._linear = np.full((2, *free_c.shape), np.nan)
            self._limit = np.full(free_c.shape, np.inf)
            self._idle = ((problem.low_c <= free_c) & (free_c <= problem.high_c)).all(axis=1) & (
                problem.last == 0
            )
        u, before, limit, linear = self._u[at], self._limit[at], problem.limit[at], problem.linear[at]
        stands = (
            (u <= limit + SAME)
            & ((limit <= before + SAME) | (u < before - SAME))
            & (linear == self._linear[at])
        )
        idle = self._idle[at] & (np.minimum(linear, limit) >= 0).all(axis=1)
        u[idle] = 0.0
        if len(due := at[fresh := ~(stands.all(axis=1) | idle)]):
            self._u[due] = u[fresh] = self._solver.solve(problem, due)
            self._limit[due], self._linear[due] = limit[fresh], linear[fresh]
        return np.asarray(u)
