"""How quickly thermostats follow their set points, and so which set points are in effect. All are depths.

Several paces are followed side by side, and the one that best tells where the rooms are is believed.
"""

import numpy as np

from zonewatt.horizon import Flags, Floats

#: The part of the way to a new set point that a thermostat goes in one beat.
PACES = np.array([1.0, 0.75, 0.55, 0.4, 0.28])
#: Within this of its set point a room is held there, and the rest is its sensor's noise.
HELD_K = 0.2
#: A slow pace must prove itself, since to take a quick thermostat for a slow one overshoots.
DOUBT = 0.3
MEMORY_BEATS = 300


class Pace:
    def __init__(self, count: int, misfits: Floats) -> None:
        self.misfits = misfits
        self._best = self._choose()
        self._effective = np.full((len(PACES), count), np.nan)
        self._measured = np.full(count, np.nan)

    @property
    def share(self) -> float:
        return float(PACES[self._best])

    @property
    def in_effect(self) -> Floats:
        in_effect: Floats = self._effective[self._best]
        return in_effect

    def after(self, setpoint: Floats) -> Floats:
        """What would be in effect after a beat of these."""
        return self.in_effect + self.share * (setpoint - self.in_effect)

    def advance(self, setpoint: Floats, measured: Floats, telling: Flags) -> None:
        """A beat of `setpoint` has ended. Only the `telling` rooms are judged by."""
        effective = self._effective + PACES[:, None] * (setpoint - self._effective)
        # A room that is idle or at its limit misses every pace alike, but an idle one does not deepen.
        outrun = (measured - self._measured > 2 * HELD_K) & (measured - effective > 2 * HELD_K)
        misses = np.minimum(np.abs(effective - measured), HELD_K) + outrun * HELD_K
        self.misfits = self.misfits + np.nansum(misses * telling, axis=1) / len(measured)
        self.misfits *= 1 - telling.mean() / MEMORY_BEATS
        self._best, self._measured = self._choose(), measured
        # A thermostat that ran by itself is taken to have held its room.
        self._effective = np.where(np.isnan(effective), measured, effective)

    def forget(self, where: Flags) -> None:
        self._effective[:, where], self._measured = np.nan, np.where(where, np.nan, self._measured)

    def _choose(self) -> int:
        return int((self.misfits + DOUBT * (1 - PACES)).argmin())
