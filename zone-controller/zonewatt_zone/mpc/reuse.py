"""A solver that passes on only the problems whose optimum is not known already.

An optimum stays one while it still fits, and no limit that was active has risen. So most rounds of a step need few
solves. Nor does an idle room that stays in its band need one: its optimum is zero.
"""

import numpy as np

from zonewatt.horizon import Flags, Floats, Places
from zonewatt_zone.mpc.arrays import Rows, any_of, rows_of
from zonewatt_zone.mpc.problem import Problem, Solver

#: Values of u that differ by less than this are the same. It is the solver's own tolerance.
TOLERANCE = 1e-9


class ReusingSolver(Solver):
    def __init__(self, solver: Solver) -> None:
        self._solver = solver
        self._problem: Problem | None = None

    def _begin(self, problem: Problem) -> None:
        shape = problem.free_c.shape
        self._has_solved = False
        #: Each zone's last optimum, and the terms under which it was found. u is NaN where there is none yet.
        self._u = np.full(shape, np.nan)
        self._linear = np.zeros(shape)
        self._limit = np.zeros(shape)
        self._needs_nothing = problem.last == 0.0
        if any_of(self._needs_nothing):
            in_band = (problem.low_c <= problem.free_c) & (problem.free_c <= problem.high_c)
            self._needs_nothing &= in_band.all(axis=1)
        self._problem = problem  # last, so that a beginning which fails is made again

    def solve(self, problem: Problem, at: Places) -> Floats:
        if problem is not self._problem:
            self._begin(problem)
        rows = rows_of(at)
        is_idle = self._is_idle(problem, rows)
        is_known = is_idle
        if self._has_solved:
            is_known = is_idle | self._is_still_optimal(problem, rows)
        due = at[~is_known]
        if len(due):
            solved = rows_of(due)
            self._u[solved] = self._solver.solve(problem, due)
            self._limit[solved] = problem.limit[solved]
            self._linear[solved] = problem.linear[solved]
            self._has_solved = True
        return np.where(is_idle[:, None], 0.0, self._u[rows])

    def _is_idle(self, problem: Problem, rows: Rows) -> Flags:
        is_idle: Flags = self._needs_nothing[rows]
        if any_of(is_idle):
            # A negative price is a reason to run, and a negative limit is for the solver to refuse.
            is_idle = is_idle & (np.minimum(problem.linear[rows], problem.limit[rows]) >= 0).all(axis=1)
        return is_idle

    def _is_still_optimal(self, problem: Problem, rows: Rows) -> Flags:
        limit = problem.limit[rows]
        u = self._u[rows]
        limit_before = self._limit[rows]
        fits = u <= limit + TOLERANCE
        has_not_risen = limit <= limit_before + TOLERANCE
        was_inactive = u < limit_before - TOLERANCE
        costs_the_same = problem.linear[rows] == self._linear[rows]
        is_optimal: Flags = (fits & (has_not_risen | was_inactive) & costs_the_same).all(axis=1)
        return is_optimal
