"""A zone's problem for one step, whichever solver takes it.

    minimise    alpha * sum(v^2) + sum(quadratic * u^2) + sum(linear * u) + move_weight * sum(du^2)
    subject to  low - v <= free + response @ u <= high + v,   0 <= u <= limit

u is heat moved, in kW for each of the paper's rooms that the zone is worth. With no linear term and
no move weight this is the paper's distributed problem. It is never infeasible.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from zonewatt.horizon import Floats


@dataclass(slots=True)
class Problem:
    free_c: Floats
    #: Infinite where the zone is unoccupied.
    low_c: Floats
    high_c: Floats
    quadratic: Floats
    linear: Floats
    limit: Floats
    #: u over the step before, from which the first move counts.
    last: float


class SolverError(Exception):
    """The solver did not reach an optimum."""


class Solver(Protocol):
    def solve(self, problem: Problem) -> Floats: ...


#: Makes a solver from the response matrix, alpha and the move weight.
SolverKind = Callable[[Floats, float, float], Solver]
