"""A solver that passes on only the problems whose optimum is not known already.

An optimum stays one while it still fits, and no limit that was active has risen. So most rounds of a step need few
solves. Nor does an idle room that stays in its band need one: its optimum is zero.
"""

import numpy as np

from zonewatt.horizon import Flags, Floats, Places
from zonewatt_zone.mpc.problem import Problem, Solver

#: Values of u that differ by less than this are the same. It is the solver's own tolerance.
TOLERANCE = 1e-9


class ReusingSolver(Solver):
    def __init__(self, solver: Solver) -> None:
        self._solver = solver
        self._problem: Problem | None = None

    def _begin(self, problem: Problem) -> None:
        shape = problem.free_c.shape
        self._problem = problem
        #: Each zone's last optimum, and the terms under which it was found. NaN where there is none yet.
        self._u = np.full(shape, np.nan)
        self._linear = np.full(shape, np.nan)
        self._limit = np.full(shape, np.inf)
        in_band = (problem.low_c <= problem.free_c) & (problem.free_c <= problem.high_c)
        self._needs_nothing = in_band.all(axis=1) & (problem.last == 0)

    def solve(self, problem: Problem, at: Places) -> Floats:
        if problem is not self._problem:
            self._begin(problem)
        limit = problem.limit[at]
        linear = problem.linear[at]
        u: Floats = self._u[at]
        # A negative price is a reason to run, and a negative limit is for the solver to refuse.
        is_idle = self._needs_nothing[at] & (np.minimum(linear, limit) >= 0).all(axis=1)
        is_due = ~(is_idle | self._is_still_optimal(at, limit, linear))
        u[is_idle] = 0.0
        due = at[is_due]
        if len(due):
            u[is_due] = self._solver.solve(problem, due)
            self._u[due] = u[is_due]
            self._limit[due] = limit[is_due]
            self._linear[due] = linear[is_due]
        return u

    def _is_still_optimal(self, at: Places, limit: Floats, linear: Floats) -> Flags:
        u = self._u[at]
        limit_before = self._limit[at]
        fits = u <= limit + TOLERANCE
        has_not_risen = limit <= limit_before + TOLERANCE
        was_inactive = u < limit_before - TOLERANCE
        costs_the_same = linear == self._linear[at]
        is_optimal: Flags = (fits & (has_not_risen | was_inactive) & costs_the_same).all(axis=1)
        return is_optimal
