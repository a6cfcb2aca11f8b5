"""The zones' problems in DAQP: each condensed to u alone, and started from its last active set.

DAQP's soft constraints are the slack v, so the band needs no variables. All zones take turns in one workspace,
which stays in the processor's cache, and those with the same costs share its factorisation.
"""

import daqp
import numpy as np
from numpy.typing import NDArray

from zonewatt.horizon import Floats, Places
from zonewatt_zone.mpc.problem import Problem, Solver

#: DAQP's flags for a constraint.
_ACTIVE, _LOWER, _SOFT = 1, 2, 8
_UNBOUNDED = 1e30
#: Zones are posed this many at a time.
_BATCH = 64


class FastSolver(Solver):
    def __init__(self) -> None:
        self._workspace: daqp.Model | None = None
        self._free_c: Floats | None = None
        self._hessian: Floats | None = None

    def _pose(self, problem: Problem) -> None:
        count, size = problem.free_c.shape
        if self._free_c is None:
            self._cold = np.repeat([0, _SOFT], size).astype(np.intc)
            self._senses = np.tile(self._cold, (count, 1))
        else:  # a step has passed
            by_kind = self._senses.reshape(count, 2, size)
            by_kind[..., :-1] = by_kind[..., 1:]
        moves, weights = (
            np.eye(size) - np.eye(size, k=-1),
            np.stack((problem.quadratic, problem.move_weight), 1),
        )
        keys = [each.tobytes() for each in weights]
        shared = {
            key: 2 * (np.diag(weights[place, 0]) + (moves.T * weights[place, 1]) @ moves)
            for key, place in dict(zip(keys, range(count), strict=True)).items()
        }
        self._free_c, self._hessians = problem.free_c, [shared[key] for key in keys]

    def solve(self, problem: Problem, at: Places) -> Floats:
        if problem.free_c is not self._free_c:
            self._pose(problem)
        return np.concatenate([self._batch(problem, at[n : n + _BATCH]) for n in range(0, len(at), _BATCH)])

    def _batch(self, problem: Problem, at: Places) -> Floats:
        """Rows are scaled by the root of alpha, so that all are equally soft."""
        free_c, scale, limit = problem.free_c[at], np.sqrt(problem.alpha[at]), problem.limit[at]
        rows, gradient = problem.response[at], problem.linear[at]
        rows *= scale[..., None]
        gradient[:, 0] -= 2 * problem.move_weight[at, 0] * problem.last[at]
        upper = np.hstack((limit, np.minimum((problem.high_c[at] - free_c) * scale, _UNBOUNDED)))
        lower = np.hstack((0 * limit, np.maximum((problem.low_c[at] - free_c) * scale, -_UNBOUNDED)))
        # No start may rest on a side that is not there.
        senses = self._senses[at]
        absent = np.abs(np.where(senses & _LOWER, lower, upper)) >= _UNBOUNDED
        senses = np.where(absent, self._cold, senses)
        hessians = map(self._hessians.__getitem__, at.tolist())
        found = zip(*map(self._solve, hessians, gradient, rows, upper, lower, senses), strict=True)
        u, multipliers = (np.concatenate(each).reshape(len(at), -1) for each in found)
        self._senses[at] = self._cold + _ACTIVE * (multipliers != 0) + _LOWER * (multipliers < 0)
        u[~np.isfinite(u.sum(axis=1))] = np.nan
        within: Floats = np.minimum(np.maximum(u, 0.0), limit)
        return within

    def _solve(
        self,
        hessian: Floats,
        gradient: Floats,
        rows: Floats,
        upper: Floats,
        lower: Floats,
        sense: NDArray[np.intc],
    ) -> tuple[Floats, Floats]:
        """u, and each constraint's multiplier."""
        workspace, new = self._workspace, None if hessian is self._hessian else hessian
        self._hessian = hessian
        if workspace is not None and workspace.update(new, gradient, rows, upper, lower, sense) >= 0:
            u, _, status, more = workspace.solve()
            if status > 0:
                return u, more["lam"]
        workspace, self._workspace = daqp.Model(), None
        if workspace.setup(hessian, gradient, rows, upper, lower, self._cold.copy())[0] >= 0:
            softness = np.full(len(sense), 0.5)
            workspace.soft_weights(rho_l=softness, rho_u=softness)
            workspace.settings = {"primal_tol": 1e-9}
            u, _, status, more = workspace.solve()
            if status > 0:
                self._workspace = workspace
                return u, more["lam"]
        return np.full(len(gradient), np.nan), np.zeros(len(sense))
