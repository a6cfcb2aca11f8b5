"""The flatline check: a reading that stays exactly as it is, while its room should have moved.

What a still reading fails to show adds up, and past a bound the reading is suspected. The zone then runs on its
model, which changes the power, and so moves a sensor that is only coarse. Any movement clears it.
"""

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.step.faults.residual import Residual

#: Two values this close, and no third, are one value whose last digit flickers.
FLICKER_K = 0.07
#: What a still reading may fail to show. It is three ticks of a coarse sensor.
UNSHOWN_K = 1.5
#: No powered room is still for longer. With no plan to expect anything of it, much less will do.
LONGEST_S = 86_400.0
LONGEST_UNPLANNED_S = 7200.0
#: A reading is called stuck when it has been suspected for this long.
STUCK_S = 2700.0


class FlatlineCheck:
    def __init__(
        self, still_c: Floats, unshown_k: Floats, patience_used: Floats, suspected_s: Floats
    ) -> None:
        """These are as an earlier run left them: NaN and zeros for a sensor that it did not know."""
        count = len(still_c)
        #: The reading, and the value that it flickers with.
        self.still_c = still_c
        self._flicker_c: Floats = np.full(count, np.nan)
        self._flickers: Flags = np.zeros(count, dtype=bool)
        self._moved_in_step: Flags = np.zeros(count, dtype=bool)
        #: Since it last moved: the sum of its residuals, and the part of the longest time that has passed.
        self.unshown_k = unshown_k
        self.patience_used = patience_used
        #: 0 while it is believed.
        self.suspected_s = suspected_s

    @property
    def is_suspected(self) -> Flags:
        is_suspected: Flags = self.suspected_s > 0
        return is_suspected

    @property
    def is_stuck(self) -> Flags:
        is_stuck: Flags = self.suspected_s > STUCK_S
        return is_stuck

    @property
    def moved_in_step(self) -> Flags:
        return self._moved_in_step

    def take(self, temp_c: Floats) -> Floats:
        """Returns the readings without their flicker."""
        is_same = temp_c == self.still_c
        is_near = ~is_same & (np.abs(temp_c - self.still_c) <= FLICKER_K)
        self._flicker_c = np.where(is_near & np.isnan(self._flicker_c), temp_c, self._flicker_c)
        has_moved = np.isfinite(temp_c) & ~is_same & (temp_c != self._flicker_c)
        self._flickers = (self._flickers | (is_same & np.isfinite(self._flicker_c))) & ~has_moved
        self._flicker_c = np.where(has_moved, np.nan, self._flicker_c)
        self.still_c = np.where(has_moved, temp_c, self.still_c)

        self._moved_in_step = self._moved_in_step | has_moved
        self.unshown_k = np.where(has_moved, 0.0, self.unshown_k)
        self.patience_used = np.where(has_moved, 0.0, self.patience_used)
        self.suspected_s = np.where(has_moved, 0.0, self.suspected_s)
        return np.where(self._flickers & np.isfinite(temp_c), self.still_c, temp_c)

    def end_step(self, step_s: float, residual: Residual, sign: Floats, edge: Floats) -> None:
        """`edge` is the signed edge of each room's band, now or next."""
        is_still = ~self._moved_in_step & np.isfinite(residual.unshown_k)
        self._moved_in_step = np.zeros_like(is_still)
        self.unshown_k = self.unshown_k + np.where(is_still, residual.unshown_k, 0.0)
        per_s = np.where(residual.was_planned, residual.was_powered / LONGEST_S, 1 / LONGEST_UNPLANNED_S)
        self.patience_used = self.patience_used + is_still * step_s * per_s

        # A sensor that is merely coarse does no harm in a room that coasts within its band.
        may_be_driven_past = residual.was_powered & (sign * self.unshown_k > UNSHOWN_K)
        may_be_short = (sign * self.unshown_k < -UNSHOWN_K) & (sign * (self.still_c + self.unshown_k) < edge)
        is_new = is_still & (may_be_driven_past | may_be_short | (self.patience_used >= 1))
        # The first second marks it.
        self.suspected_s = np.where(self.is_suspected, self.suspected_s + step_s, is_new.astype(float))
