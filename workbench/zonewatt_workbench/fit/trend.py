"""A room's history on even steps, in the units of its model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zonewatt.horizon import Flags, Floats

#: How long an estimate of the mass is given to settle, and how far ahead a model is judged.
SETTLE_S = 6 * 3600
AHEAD_S = 4 * 3600


@dataclass(frozen=True)
class Trend:
    """Temperatures are at each step's start, the rest are means over it. NaN is unknown."""

    step_s: int
    seconds: Floats
    #: Whether `seconds` count from 1970.
    dated: bool
    temp_c: Floats
    #: Where the temperature was read, and not filled in across a gap.
    measured: Flags
    #: From the room's terminal: negative when it cools.
    heat_w: Floats
    #: From its occupants, where that is known.
    gains_w: Floats
    #: The columns of `rooms.WEATHER`.
    weather: Floats
    #: How the log was read.
    understood: str = ""

    @property
    def ahead(self) -> int:
        return AHEAD_S // self.step_s

    def runs(self) -> list[slice]:
        """The stretches with nothing unknown that are long enough to predict in."""
        whole = np.isfinite(self.temp_c + self.heat_w + self.weather.sum(axis=1))
        edges = np.flatnonzero(np.diff(whole, prepend=False, append=False)).reshape(-1, 2).tolist()
        return [slice(start, end) for start, end in edges if (end - start) * self.step_s > SETTLE_S + AHEAD_S]

    def starts(self, run: slice) -> NDArray[np.int64]:
        """The steps of a run from which a prediction can be made, and checked against a reading."""
        starts = np.arange(run.start + SETTLE_S // self.step_s, run.stop - self.ahead)
        return np.extract(self.measured[starts] & self.measured[starts + self.ahead], starts)

    def usable(self) -> Flags:
        usable = np.zeros(len(self.seconds), dtype=bool)
        for run in self.runs():
            usable[run] = True
        return usable

    def __getitem__(self, part: slice) -> "Trend":
        parts: list[Any] = [
            each[part] if isinstance(each, np.ndarray) else each for each in vars(self).values()
        ]
        return Trend(*parts)
