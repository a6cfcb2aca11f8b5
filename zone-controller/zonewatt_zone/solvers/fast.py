"""The zones' problems in DAQP: each condensed to u alone, and warm-started from its last active set.

A zone's constraints are the bounds on each move's u, and then the band at each move's end. The latter are DAQP's
soft constraints, so the slack v needs no variables. All zones share one workspace, which stays in the processor's
cache, and those with the same weights share its factorisation.
"""

from typing import NamedTuple

import daqp
import numpy as np
from numpy.typing import NDArray

from zonewatt.horizon import Floats, Places
from zonewatt_zone.mpc.arrays import Rows, all_of, clipped, rows_of
from zonewatt_zone.mpc.problem import Problem, Solver

#: DAQP's flags for each constraint, which it calls the sense.
Senses = NDArray[np.intc]
_ACTIVE = 1
_LOWER = 2
_SOFT = 8
#: DAQP's infinity.
_UNBOUNDED = 1e30
#: DAQP charges a slack its square over twice this. So with rows scaled by the root of alpha, it costs alpha * v^2.
_SOFTNESS = 0.5
_PRIMAL_TOLERANCE = 1e-9
#: Zones are set up this many at a time, so that their matrices stay in the processor's cache.
_BATCH = 64


class _Solution(NamedTuple):
    u: Floats
    #: For each constraint: negative where its lower side is active, and positive where its upper side is.
    multipliers: Floats


class FastSolver(Solver):
    def __init__(self) -> None:
        self._workspace = _Workspace()
        #: The step's own. Another one means that a step has passed.
        self._free_c: Floats | None = None
        self._hessians: list[Floats] = []
        #: The last move weights, and their part of a Hessian.
        self._move_key = b""
        self._of_moves = np.zeros(0)

    def solve(self, problem: Problem, at: Places) -> Floats:
        if problem.free_c is not self._free_c:
            self._begin_step(problem)
        batches = [at[first : first + _BATCH] for first in range(0, len(at), _BATCH)]
        return np.concatenate([self._solve_batch(problem, batch) for batch in batches])

    def _begin_step(self, problem: Problem) -> None:
        count, moves = problem.free_c.shape
        if self._free_c is None:
            self._cold_start = _cold_start(moves)
            self._at_upper = self._cold_start | _ACTIVE
            self._at_lower = self._at_upper | _LOWER
            self._warm_starts = np.tile(self._cold_start, (count, 1))
            #: Times u, this gives du.
            self._difference = np.eye(moves) - np.eye(moves, k=-1)
            self._identity = np.eye(moves)
        else:
            # The horizon has moved on, and the active set moves with it.
            bounds_and_bands = self._warm_starts.reshape(count, 2, moves)
            bounds_and_bands[..., :-1] = bounds_and_bands[..., 1:]
        self._hessians = self._hessians_of(problem)
        self._free_c = problem.free_c  # last, so that a beginning which fails is made again

    def _hessians_of(self, problem: Problem) -> list[Floats]:
        """Zones with the same weights get the same object."""
        by_weights: dict[bytes, Floats] = {}
        hessians = []
        for place in range(len(problem.quadratic)):
            quadratic = problem.quadratic[place]
            move_weight = problem.move_weight[place]
            key = quadratic.tobytes() + move_weight.tobytes()
            if key not in by_weights:
                by_weights[key] = 2.0 * (self._identity * quadratic + self._moves_part(move_weight))
            hessians.append(by_weights[key])
        return hessians

    def _moves_part(self, move_weight: Floats) -> Floats:
        key = move_weight.tobytes()
        if key != self._move_key:
            self._move_key = key
            self._of_moves = (self._difference.T * move_weight) @ self._difference
        return self._of_moves

    def _solve_batch(self, problem: Problem, at: Places) -> Floats:
        rows = rows_of(at)
        free_c = problem.free_c[rows]
        limit = problem.limit[rows]
        # The band's rows are scaled by the root of alpha, so that all are equally soft.
        scale = np.sqrt(problem.alpha[rows])
        matrices = np.multiply(problem.response[rows], scale[..., None], order="C")
        above = np.minimum((problem.high_c[rows] - free_c) * scale, _UNBOUNDED)
        below = np.maximum((problem.low_c[rows] - free_c) * scale, -_UNBOUNDED)
        upper = np.concatenate((limit, above), axis=1)
        lower = np.concatenate((np.zeros(limit.shape), below), axis=1)
        gradients = problem.linear[rows].copy()
        gradients[:, 0] -= 2.0 * problem.move_weight[rows, 0] * problem.last[rows]
        senses = self._warm_start(rows, lower, upper)

        u = np.empty(limit.shape)
        multipliers = np.empty(upper.shape)
        for row, place in enumerate(at.tolist()):
            solution = self._workspace.solve(
                self._hessians[place], gradients[row], matrices[row], upper[row], lower[row], senses[row]
            )
            u[row] = solution.u
            multipliers[row] = solution.multipliers
        self._keep_active_sets(rows, multipliers)
        is_finite = np.isfinite(u)
        if not all_of(is_finite):
            u[~is_finite.all(axis=1)] = np.nan
        return clipped(u, 0.0, limit)

    def _warm_start(self, rows: Rows, lower: Floats, upper: Floats) -> Senses:
        """The last active sets, less any side of a band that is no longer there."""
        senses = self._warm_starts[rows]
        active_side = np.where(senses & _LOWER, lower, upper)
        return np.where(np.abs(active_side) >= _UNBOUNDED, self._cold_start, senses)

    def _keep_active_sets(self, rows: Rows, multipliers: Floats) -> None:
        active = np.where(multipliers < 0.0, self._at_lower, self._at_upper)
        self._warm_starts[rows] = np.where(multipliers != 0.0, active, self._cold_start)


class _Workspace:
    """DAQP's, kept from one solve to the next while they succeed."""

    def __init__(self) -> None:
        self._model: daqp.Model | None = None
        #: The one that is factorised in it.
        self._hessian: Floats | None = None

    def solve(
        self, hessian: Floats, gradient: Floats, matrix: Floats, upper: Floats, lower: Floats, senses: Senses
    ) -> _Solution:
        """From the warm start; and if that fails, from cold in a new workspace. u is NaN if that fails too."""
        new_hessian = None if hessian is self._hessian else hessian
        self._hessian = hessian
        if self._model is not None:
            status = self._model.update(new_hessian, gradient, matrix, upper, lower, senses)
            solution = _optimum_of(self._model) if status >= 0 else None
            if solution is not None:
                return solution
        model = _new_model(hessian, gradient, matrix, upper, lower)
        solution = None if model is None else _optimum_of(model)
        if solution is None:
            self._model = None
            return _Solution(np.full(len(gradient), np.nan), np.zeros(len(senses)))
        self._model = model
        return solution


def _cold_start(moves: int) -> Senses:
    """Hard bounds and then soft bands, with none of them active."""
    return np.repeat([0, _SOFT], moves).astype(np.intc)


def _new_model(
    hessian: Floats, gradient: Floats, matrix: Floats, upper: Floats, lower: Floats
) -> "daqp.Model | None":
    model = daqp.Model()
    status, _ = model.setup(hessian, gradient, matrix, upper, lower, _cold_start(len(gradient)))
    if status < 0:
        return None
    softness = np.full(len(upper), _SOFTNESS)
    model.soft_weights(rho_l=softness, rho_u=softness)
    model.settings = {"primal_tol": _PRIMAL_TOLERANCE}
    return model


def _optimum_of(model: daqp.Model) -> _Solution | None:
    u, _, status, details = model.solve()
    return _Solution(u, details["lam"]) if status > 0 else None
