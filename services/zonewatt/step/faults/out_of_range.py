"""The out-of-range check: an occupied room that stays far from its band, while its output should bring it back.

Its output already gives all that it can, or nothing, so its model expects no more of it. So the check
only measures how long that lasts.
"""

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.step.checks import NOISE_K

#: A room that comes this far back from its worst is on its way. It is more than a tick of a coarse sensor.
RETURN_K = 0.6
#: Longer than a morning's recovery takes to show, and than any run of a unit that cycles.
LONGEST_OUT_S = 4500.0


class OutOfRangeCheck:
    def __init__(self, count: int, bound_k: float) -> None:
        """A room is out of range when it is more than `bound_k` outside its band."""
        self._bound_k = bound_k
        self._worst_k: Floats = np.full(count, np.nan)
        self._out_s: Floats = np.zeros(count)

    @property
    def stands(self) -> Flags:
        """Where the fault is found."""
        stands: Flags = self._out_s >= LONGEST_OUT_S
        return stands

    def take(self, seconds: float, outside_k: Floats, should_return: Flags) -> None:
        """`should_return` is where the output is doing all that it can to bring the room back.

        Time counts only there, so a unit that the cap keeps waiting is not judged. It counts only while the room is
        as far out as it has been, so neither is a unit that gains slowly on cold walls.
        """
        is_returning = outside_k <= self._worst_k - RETURN_K
        is_out = outside_k > self._bound_k
        stays_out = is_out & ~is_returning
        self._worst_k = np.where(stays_out, np.fmax(self._worst_k, outside_k), np.nan)
        is_at_worst = outside_k > self._worst_k - NOISE_K
        counted_s = np.where(should_return & is_at_worst, seconds, 0.0)
        # A room that has come part of the way back has shown that its equipment works. If it gets no further, that
        # is more likely too small for the hour than failed, so it is given twice as long.
        restart_s = np.where(is_out, -LONGEST_OUT_S, 0.0)
        self._out_s = np.where(stays_out, self._out_s + counted_s, restart_s)
