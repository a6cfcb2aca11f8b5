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


@dataclass(slots=True, kw_only=True)
class Problem:
    """Only `linear` and `limit` change from one solve to the next."""

    free_c: Floats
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

    def slope(self, at: Places, u: Floats, linear: Floats) -> Floats:
        """How the cost of these zones changes with each move's u, under this linear term."""
        response = self.response[at]
        temp_c = self.free_c[at] + (response @ u[..., None])[..., 0]
        outside_k = temp_c - np.clip(temp_c, self.low_c[at], self.high_c[at])
        comfort = ((self.alpha[at] * outside_k)[:, None] @ response)[:, 0]
        pull = self.move_weight[at] * np.diff(u, prepend=self.last[at, None])
        moving = -np.diff(pull, append=0.0)
        slope: Floats = linear + 2 * (self.quadratic[at] * u + comfort + moving)
        return slope


class SolverError(Exception):
    """The solver did not reach an optimum."""


class Solver(Protocol):
    def solve(self, problem: Problem, at: Places) -> Floats:
        """u of the zones at these places. It is NaN for one whose optimum was not reached."""


SolverKind = Callable[[], Solver]
