"""How far short of its set point each room settles, so that the set point can make up for it.

A proportional thermostat needs a gap to draw any power, and any thermostat may read its room differently from
our sensor. A gap counts only while the room is steady. A room that is past its set point may only be idle, so
nothing is learned in that direction. Temperatures are signed: sign times °C, so that higher takes more power.
"""

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.step.checks import NOISE_K

#: No proportional band is wider. A larger gap is equipment that cannot keep up.
LARGEST_K = 3.0
#: A room is steady, and a gap is learned, over about this many intervals: the time that a room takes to settle.
SETTLING_INTERVALS = 5
#: A room that moves less than this is steady, and a gap of less is none.
STEADY_K = NOISE_K / 2


class Droop:
    def __init__(self, count: int, *, is_metered: bool) -> None:
        """Without a meter nothing else corrects a thermostat, so a room that is losing ground counts too."""
        self._is_metered = is_metered
        self.gap_k: Floats = np.zeros(count)
        #: What is added to the set points. It follows the gap in steps, to spare writes.
        self.offset_k: Floats = np.zeros(count)
        self._smoothed = np.full(count, np.nan)

    def forget(self, where: Flags) -> None:
        """A room that is aired or does not answer says nothing of its thermostat, nor does one mode of the other."""
        self.gap_k = np.where(where, 0.0, self.gap_k)
        self.offset_k = np.where(where, 0.0, self.offset_k)
        self._smoothed = np.where(where, np.nan, self._smoothed)

    def note(self, room: Floats, in_effect: Floats, wanted: Floats, idle: Floats) -> None:
        """An interval has ended. `in_effect` is the set point that each thermostat acted on, and `wanted` is where
        its room should be. `idle` is each thermostat's bound, at which its room says nothing of it."""
        moved_k = room - self._smoothed
        is_steady = (np.abs(moved_k) if self._is_metered else moved_k) < STEADY_K
        seen_gap_k = in_effect - room
        error_k = seen_gap_k - self.gap_k
        counts = is_steady & (in_effect > idle + STEADY_K) & (np.abs(error_k) < LARGEST_K)
        change_k = np.where(counts, error_k / SETTLING_INTERVALS, 0.0)
        # A room at the limit of its equipment looks the same, until it gets where it is wanted and goes on.
        has_overshot = (room > wanted) & (seen_gap_k > -STEADY_K) & (error_k < 0)
        change_k = np.where(has_overshot, error_k / 2, change_k)
        self.gap_k = np.clip(self.gap_k + change_k, 0.0, LARGEST_K)

        has_drifted = np.abs(self.gap_k - self.offset_k) > STEADY_K
        self.offset_k = np.where(has_drifted, self.gap_k, self.offset_k)
        self.offset_k = np.where(self.gap_k < STEADY_K, 0.0, self.offset_k)
        smoothed = self._smoothed + moved_k / SETTLING_INTERVALS
        self._smoothed = np.where(np.isnan(smoothed), room, smoothed)

    def offset_for(self, setpoint: Floats, idle: Floats) -> Floats:
        """What is added to these set points. One that is set right back stays there."""
        return np.where(setpoint > idle, self.offset_k, 0.0)
