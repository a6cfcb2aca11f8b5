"""Each zone's problem for one step, whichever solver takes it. Arrays have a row for each zone.

    minimise    sum(alpha * v^2) + sum(quadratic * u^2) + sum(linear * u) + sum(move_weight * du^2)
    subject to  low - v <= free + response @ u <= high + v,   0 <= u <= limit

u is heat moved, in kW for each of the paper's rooms that the zone is worth, and has a value for each move.
With no linear term, no move weight and a move for each step, this is the paper's distributed problem. It is
never infeasible.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from zonewatt.horizon import Floats, Places
from zonewatt_zone.mpc.arrays import Rows


@dataclass(slots=True, kw_only=True)
class Problem:
    """Only `linear` and `limit` change from one solve to the next."""

    #: The free response, at the end of each move.
    free_c: Floats
    #: A matrix for each zone: what a unit of u in each move (columns) adds to that (rows).
    response: Floats
    #: Infinite where the zone is unoccupied.
    low_c: Floats
    high_c: Floats
    alpha: Floats
    quadratic: Floats
    linear: Floats
    move_weight: Floats
    limit: Floats
    #: u over the step before, from which the first move counts.
    last: Floats

    def temp_c(self, rows: Rows, u: Floats) -> Floats:
        """The air of these zones at the end of each move."""
        forced_k = self.response[rows] @ u[..., None]
        temp_c: Floats = self.free_c[rows] + forced_k[..., 0]
        return temp_c

    def gradient(self, rows: Rows, u: Floats, linear: Floats) -> Floats:
        """How the cost of these zones changes with each move's u, under this linear term."""
        temp_c = self.temp_c(rows, u)
        outside_k = temp_c - np.clip(temp_c, self.low_c[rows], self.high_c[rows])
        comfort = ((self.alpha[rows] * outside_k)[:, None] @ self.response[rows])[:, 0]
        weighted_du = self.move_weight[rows] * np.diff(u, prepend=self.last[rows, None])
        moving = -np.diff(weighted_du, append=0.0)
        gradient: Floats = linear + 2 * (self.quadratic[rows] * u + comfort + moving)
        return gradient


class SolverError(Exception):
    """The solver did not reach an optimum."""


class Solver(Protocol):
    def solve(self, problem: Problem, at: Places) -> Floats:
        """u of the zones at these places. It is NaN for one whose optimum was not reached."""


SolverKind = Callable[[], Solver]
