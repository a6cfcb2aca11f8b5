"""The zones' problems in DAQP: each condensed to u alone, and started from its last active set.

DAQP's soft constraints are the slack v, so the band needs no variables. It goes on reading the arrays that it
is given, so each zone has its own rows of a few buffers.
"""

import daqp
import numpy as np

from zonewatt.horizon import Floats, Places
from zonewatt_zone.mpc.problem import Problem, Solver

_HARD, _SOFT = 0, 8
_UNBOUNDED = 1e30


class FastSolver(Solver):
    def __init__(self, count: int) -> None:
        self._workspaces: list[daqp.Model | None] = [None] * count
        self._posed: Problem | None = None

    def _pose(self, problem: Problem) -> None:
        """Rows are scaled by the root of alpha, so that all are equally soft."""
        (count, size), before, self._posed = problem.free_c.shape, self._posed, problem
        if before is None:
            self._rows, self._gradient = np.zeros((count, size, size)), np.zeros((count, size))
            self._upper, self._lower = np.zeros((2, count, 2 * size))
            self._own = list(zip(self._gradient, self._rows, self._upper, self._lower, strict=True))
        if not (
            before and before.response is problem.response and np.array_equal(before.alpha, problem.alpha)
        ):
            self._scale = np.sqrt(problem.alpha)
            np.multiply(problem.response, self._scale[..., None], out=self._rows)
        moves, weights = (
            np.eye(size) - np.eye(size, k=-1),
            np.stack((problem.quadratic, problem.move_weight), 1),
        )
        keys = [each.tobytes() for each in weights]
        shared = {
            key: 2 * (np.diag(weights[place, 0]) + (moves.T * weights[place, 1]) @ moves)
            for key, place in dict(zip(keys, range(count), strict=True)).items()
        }
        self._hessians = [shared[key] for key in keys]
        #: The zones that have not yet been given this step's.
        self._unloaded = set(range(count))

    def solve(self, problem: Problem, at: Places) -> Floats:
        if self._posed is None or problem.free_c is not self._posed.free_c:
            self._pose(problem)
        free_c, scale, limit = problem.free_c[at], self._scale[at], problem.limit[at]
        size, self._gradient[at] = limit.shape[1], problem.linear[at]
        self._gradient[at, 0] -= 2 * problem.move_weight[at, 0] * problem.last[at]
        self._upper[at, :size] = limit
        self._upper[at, size:] = np.minimum((problem.high_c[at] - free_c) * scale, _UNBOUNDED)
        self._lower[at, size:] = np.maximum((problem.low_c[at] - free_c) * scale, -_UNBOUNDED)
        u = np.concatenate(list(map(self._solve, at.tolist()))).reshape(limit.shape)
        u[~np.isfinite(u.sum(axis=1))] = np.nan
        within: Floats = np.minimum(np.maximum(u, 0.0), limit)
        return within

    def _solve(self, place: int) -> Floats:
        workspace, (gradient, rows, upper, lower), status = self._workspaces[place], self._own[place], 0
        hessian = self._hessians[place]
        new = (hessian, gradient, rows) if place in self._unloaded else (None, gradient, None)
        self._unloaded.discard(place)
        u: Floats
        if workspace is not None and workspace.update(*new, upper, lower) >= 0:
            u, _, status, _ = workspace.solve()
        if status < 1:
            workspace, sense = daqp.Model(), np.repeat([_HARD, _SOFT], len(gradient)).astype(np.intc)
            if workspace.setup(hessian, gradient, rows, upper, lower, sense)[0] >= 0:
                softness = np.full(len(sense), 0.5)
                workspace.soft_weights(rho_l=softness, rho_u=softness)
                workspace.settings = {"primal_tol": 1e-9}
                u, _, status, _ = workspace.solve()
            self._workspaces[place] = workspace if status > 0 else None
        return u if status > 0 else np.full(len(gradient), np.nan)
