"""The zone's problem in DAQP: condensed to u alone, and started from the last active set.

DAQP's soft constraints are the slack v, so the band needs no variables. Like zones share a solver,
and with it the step's factorisation.
"""

import daqp
import numpy as np

from zonewatt.horizon import Floats
from zonewatt_zone.mpc.problem import Problem, SolverError

_HARD, _SOFT = 0, 8
_UNBOUNDED = 1e30


class FastSolver:
    def __init__(self, response: Floats, alpha: float, move_weight: float) -> None:
        self._response, self._alpha, self._move_weight = np.ascontiguousarray(response), alpha, move_weight
        steps = len(response)
        moves = np.eye(steps) - np.eye(steps, k=-1)
        self._move_hessian = 2 * move_weight * moves.T @ moves
        self._zeros = np.zeros(steps)
        self._workspace: daqp.Model | None = None
        self._quadratic = self._hessian = self._zeros

    def solve(self, problem: Problem) -> Floats:
        gradient = problem.linear.copy()
        gradient[0] -= 2 * self._move_weight * problem.last
        upper = np.concatenate((problem.limit, np.minimum(problem.high_c - problem.free_c, _UNBOUNDED)))
        lower = np.concatenate((self._zeros, np.maximum(problem.low_c - problem.free_c, -_UNBOUNDED)))
        new_weights = problem.quadratic is not self._quadratic
        if new_weights:
            self._quadratic = problem.quadratic
            self._hessian = self._move_hessian + np.diag(2 * problem.quadratic)
        status = 0
        hessian = self._hessian if new_weights else None
        if self._workspace is not None and self._workspace.update(hessian, gradient, None, upper, lower) >= 0:
            u, _, status, _ = self._workspace.solve()
        if status < 1:
            self._workspace = self._fresh_workspace(gradient, upper, lower)
            u, _, status, _ = self._workspace.solve()
        if status < 1 or not np.isfinite(u.sum()):
            self._workspace = None
            raise SolverError(f"DAQP ended with exit flag {status}")
        within: Floats = np.minimum(np.maximum(u, 0.0), problem.limit)
        return within

    def _fresh_workspace(self, gradient: Floats, upper: Floats, lower: Floats) -> daqp.Model:
        workspace = daqp.Model()
        sense = np.repeat([_HARD, _SOFT], len(gradient)).astype(np.intc)
        status, _ = workspace.setup(self._hessian, gradient, self._response, upper, lower, sense)
        if status < 0:
            self._workspace = None
            raise SolverError(f"DAQP refused the problem with exit flag {status}")
        softness = np.full(len(sense), 1 / (2 * self._alpha))
        workspace.soft_weights(rho_l=softness, rho_u=softness)
        workspace.settings = {"primal_tol": 1e-9}
        return workspace
