"""The flatline check: a reading that stays exactly as it is, while its room should have moved.

What a still reading fails to show adds up, and past a bound the reading is suspected. The zone then runs on its
model, which changes the power, and so moves a sensor that is only coarse. Any movement clears it.

    believed  -> suspected   it has failed to show `UNSHOWN_K`, or has been still for the longest time
    suspected -> stuck       after `STUCK_S`
    any       -> believed    it moves
"""

from enum import IntEnum

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.step.faults.residual import Residual

#: Two values this close, and no third, are one value whose last digit flickers.
FLICKER_K = 0.07
#: What a still reading may fail to show. It is three ticks of a coarse sensor.
UNSHOWN_K = 1.5
#: No powered room is still for longer.
LONGEST_S = 86_400.0
#: With no plan to expect anything of it, much less will do.
LONGEST_UNPLANNED_S = 7200.0
#: A reading is called stuck when it has been suspected for this long, in which a coarse one would have moved.
STUCK_S = 2700.0
#: `suspected_s` begins at this, since 0 means that the reading is believed.
_JUST_SUSPECTED_S = 1.0


class Flicker(IntEnum):
    """Of a reading since it last moved. It goes through these in order, and any third value starts it anew."""

    NONE = 0
    #: It has shown a second value within `FLICKER_K`, which may yet be a true move.
    SECOND_VALUE = 1
    #: It has gone back to the first, so the two count as one.
    FLICKERING = 2


class FlatlineCheck:
    def __init__(
        self, still_c: Floats, unshown_k: Floats, patience_used: Floats, suspected_s: Floats
    ) -> None:
        """These are as an earlier run left them: NaN and zeros for a sensor that it did not know."""
        count = len(still_c)
        #: The reading since it last moved, and the value that it flickers with.
        self.still_c = still_c
        self._second_c: Floats = np.full(count, np.nan)
        self._flicker = np.full(count, Flicker.NONE)
        self.moved_in_step: Flags = np.zeros(count, dtype=bool)
        #: The sum of its residuals since it last moved.
        self.unshown_k = unshown_k
        #: How long it has been still, as a part of the longest time.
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

    def take(self, temp_c: Floats) -> Floats:
        """Returns the readings without their flicker."""
        is_read = np.isfinite(temp_c)
        is_same = temp_c == self.still_c
        is_near = ~is_same & (np.abs(temp_c - self.still_c) <= FLICKER_K)
        is_second_value = is_near & (self._flicker == Flicker.NONE)
        self._second_c[is_second_value] = temp_c[is_second_value]
        self._flicker[is_second_value] = Flicker.SECOND_VALUE
        self._flicker[is_same & (self._flicker == Flicker.SECOND_VALUE)] = Flicker.FLICKERING

        has_moved = is_read & ~is_same & (temp_c != self._second_c)
        self._start_anew(has_moved, temp_c)
        return np.where(is_read & (self._flicker == Flicker.FLICKERING), self.still_c, temp_c)

    def _start_anew(self, has_moved: Flags, temp_c: Floats) -> None:
        self._flicker[has_moved] = Flicker.NONE
        self._second_c[has_moved] = np.nan
        self.still_c = np.where(has_moved, temp_c, self.still_c)
        self.moved_in_step = self.moved_in_step | has_moved
        self.unshown_k = np.where(has_moved, 0.0, self.unshown_k)
        self.patience_used = np.where(has_moved, 0.0, self.patience_used)
        self.suspected_s = np.where(has_moved, 0.0, self.suspected_s)

    def end_step(self, step_s: float, residual: Residual, sign: Floats, signed_edge: Floats) -> None:
        """`signed_edge` is that of each room's band, now or next."""
        is_still = ~self.moved_in_step & np.isfinite(residual.unshown_k)
        self.moved_in_step = np.zeros_like(is_still)
        self.unshown_k = self.unshown_k + np.where(is_still, residual.unshown_k, 0.0)
        planned_per_s = np.where(residual.was_powered, 1 / LONGEST_S, 0.0)
        patience_per_s = np.where(residual.was_planned, planned_per_s, 1 / LONGEST_UNPLANNED_S)
        self.patience_used = self.patience_used + np.where(is_still, step_s * patience_per_s, 0.0)

        # A sensor that is merely coarse does no harm in a room that coasts within its band.
        unshown_gain_k = sign * self.unshown_k
        signed_expected = sign * (self.still_c + self.unshown_k)
        may_be_driven_past = residual.was_powered & (unshown_gain_k > UNSHOWN_K)
        may_be_short = (unshown_gain_k < -UNSHOWN_K) & (signed_expected < signed_edge)
        fails = is_still & (may_be_driven_past | may_be_short | (self.patience_used >= 1))
        newly_suspected_s = np.where(fails, _JUST_SUSPECTED_S, 0.0)
        self.suspected_s = np.where(self.is_suspected, self.suspected_s + step_s, newly_suspected_s)
