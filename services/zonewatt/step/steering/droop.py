"""How far short of its set point each room settles, so that the set point can make up for it.

A proportional thermostat needs a gap to draw any power, and any thermostat may read its room
differently from our sensor. A gap counts only while the room is steady. A room that is deeper than its
set point may only be idle, so nothing is learned in that direction. Temperatures are depths.
"""

from collections.abc import Sequence

import numpy as np

from zonewatt.horizon import Floats

LARGEST_K, EAGER_K = 2.0, 3.0
#: A smaller droop is noise.
LEAST_K = 0.1
STEADY_K, STEADY_BEATS = 0.12, 4
MEMORY_BEATS = 6


class Droop:
    def __init__(self, idle: Floats, *, eager: bool = False) -> None:
        """`idle` is each thermostat's bound, at which its room says nothing of it. An `eager` one makes up for
        more, and counts a room that is falling too, since without a meter nothing else corrects a thermostat."""
        self._idle, self._eager, self._largest_k = idle, eager, EAGER_K if eager else LARGEST_K
        self.k = np.zeros(len(idle))
        self._smooth = np.full(len(idle), np.nan)

    @property
    def made_up_k(self) -> Floats:
        return self.k * (self.k > LEAST_K)

    def forget(self, where: Sequence[bool]) -> None:
        """A room that is aired, or does not answer, says nothing of its thermostat."""
        self.k = np.where(where, 0.0, self.k)

    def note(self, measured: Floats, in_effect: Floats, wanted: Floats) -> None:
        gap_k = in_effect - measured
        news_k = gap_k - self.k
        moved_k = measured - self._smooth
        steady = ((moved_k if self._eager else np.abs(moved_k)) < STEADY_K) & (
            in_effect > self._idle + STEADY_K
        )
        counted_k = np.where(steady & (np.abs(news_k) < self._largest_k), news_k, 0.0)
        # A room at the limit of its equipment looks the same, until it gets where it is wanted and goes on.
        overshot = (measured > wanted) & (gap_k > -STEADY_K) & (news_k < 0)
        self.k = np.clip(
            self.k + np.where(overshot, news_k / 2, counted_k / MEMORY_BEATS), 0.0, self._largest_k
        )
        smooth = self._smooth + (measured - self._smooth) / STEADY_BEATS
        self._smooth = np.where(np.isnan(smooth), measured, smooth)
