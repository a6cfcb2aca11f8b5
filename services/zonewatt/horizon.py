"""Series over the planning horizon. Element 0 is the step that starts now."""

from dataclasses import dataclass
from datetime import datetime
from functools import cache
from math import ceil, isfinite
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Places = NDArray[np.int64]

#: A plan has no more moves than this.
MOST_MOVES = 32
#: So many of them are spread over the whole horizon, and the rest are its first steps.
COARSE_MOVES = 24


def known(values: Floats) -> list[float | None]:
    """The values as JSON has them: None for no reading and for no bound."""
    return [value if isfinite(value) else None for value in values.tolist()]


def shift(series: Floats, steps: int = 1) -> Floats:
    """The series as seen `steps` later: the past dropped and the last value repeated."""
    kept = series[min(steps, len(series) - 1) :]
    shifted = np.full(len(series), series[-1])
    shifted[: len(kept)] = kept
    return shifted


@dataclass(frozen=True)
class Moves:
    """The steps of the horizon, in runs over which a plan holds one power. The last axis of a series is time."""

    starts: Places
    lengths: Places

    @property
    def ends(self) -> Places:
        """The last step of each."""
        return self.starts + self.lengths - 1

    @property
    def are_steps(self) -> bool:
        return bool(self.starts[-1] + self.lengths[-1] == len(self.starts))

    def each(self, how: np.ufunc, series: NDArray[Any]) -> Floats:
        """One value for each move, such as the `np.minimum` of its steps'."""
        return series if self.are_steps else how.reduceat(series, self.starts, axis=-1)

    def spread(self, values: Floats) -> Floats:
        """One value for each step."""
        return values if self.are_steps else values.repeat(self.lengths, axis=-1)


def moves_from(time: datetime, step_s: int, steps: int) -> Moves:
    """Far moves begin on the local clock, so that they stay put, and fall in with hours, prices and caps."""
    length = ceil(steps / COARSE_MOVES)
    step_of_day = (time.hour * 3600 + time.minute * 60) // step_s
    return _moves(steps, length, phase=step_of_day % length)


@cache
def _moves(steps: int, length: int, phase: int) -> Moves:
    far = set(range(-phase % length, steps, length))
    near = [step for step in range(steps) if step not in far][: MOST_MOVES - len(far)]
    starts = np.array(sorted([*near, *far]))
    return Moves(starts, np.diff(starts, append=steps))
