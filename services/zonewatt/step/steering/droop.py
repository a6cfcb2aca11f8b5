"""How far short of its set point each room settles, so that the set point can make up for it.

A proportional thermostat needs a gap to draw any power, and any thermostat may read its room
differently from our sensor. A gap counts only while the room is steady. A room that is deeper than its
set point may only be idle, so nothing is learned in that direction. Temperatures are depths.
"""

import numpy as np

from zonewatt.horizon import Flags, Floats

LARGEST_K, EAGER_K = 2.0, 3.0
#: A smaller droop is noise.
LEAST_K = 0.1
STEADY_K, STEADY_BEATS = 0.12, 4
MEMORY_BEATS = 6


class Droop:
    def __init__(self, count: int, *, eager: bool = False) -> None:
        """An `eager` one makes up for more, and counts a room that is falling too, since without a meter
        nothing else corrects a thermostat."""
        self._eager, self._largest_k = eager, EAGER_K if eager else LARGEST_K
        self.k = np.zeros(count)
        self._smooth = np.full(count, np.nan)

    @property
    def made_up_k(self) -> Floats:
        return self.k * (self.k > LEAST_K)

    def forget(self, where: Flags) -> None:
        """A room that is aired or does not answer says nothing of its thermostat, nor does one mode of the other."""
        self.k, self._smooth = np.where(where, 0.0, self.k), np.where(where, np.nan, self._smooth)

    def note(self, measured: Floats, in_effect: Floats, wanted: Floats, idle: Floats) -> None:
        """`idle` is each thermostat's bound, at which its room says nothing of it."""
        gap_k = in_effect - measured
        news_k = gap_k - self.k
        moved_k = measured - self._smooth
        steady = ((moved_k if self._eager else np.abs(moved_k)) < STEADY_K) & (in_effect > idle + STEADY_K)
        counted_k = np.where(steady & (np.abs(news_k) < self._largest_k), news_k, 0.0)
        # A room at the limit of its equipment looks the same, until it gets where it is wanted and goes on.
        overshot = (measured > wanted) & (gap_k > -STEADY_K) & (news_k < 0)
        self.k = np.clip(
            self.k + np.where(overshot, news_k / 2, counted_k / MEMORY_BEATS), 0.0, self._largest_k
        )
        smooth = self._smooth + (measured - self._smooth) / STEADY_BEATS
        self._smooth = np.where(np.isnan(smooth), measured, smooth)
