"""How quickly thermostats that modulate follow their set points, and so which set points are in effect.

Several speeds are followed side by side, and the one that best tells where the rooms are is believed. Temperatures
are signed: sign times °C, so that a higher set point takes more power.
"""

from collections.abc import Sequence

import numpy as np

from zonewatt.horizon import Flags, Floats, Places
from zonewatt.step.checks import NOISE_K

#: The part of the way to a new set point that a thermostat goes in one interval: from at once to a lag of 15 minutes.
SPEEDS = np.array([1.0, 0.75, 0.55, 0.4, 0.28])
#: What is learned of the building fades over this many intervals in use, about two working days.
MEMORY_INTERVALS = 300


class ThermostatLag:
    def __init__(self, count: int, misfits: Sequence[float]) -> None:
        self.misfits: Floats = np.array(misfits) if len(misfits) == len(SPEEDS) else np.zeros(len(SPEEDS))
        self._best = self._choose()
        #: A row for each speed.
        self._in_effect = np.full((len(SPEEDS), count), np.nan)
        self._room = np.full(count, np.nan)

    @property
    def in_effect(self) -> Floats:
        in_effect: Floats = self._in_effect[self._best]
        return in_effect

    def after(self, setpoint: Floats, at: Places | slice = slice(None)) -> Floats:
        """What would be in effect after an interval of these."""
        in_effect = self.in_effect[at]
        after: Floats = in_effect + SPEEDS[self._best] * (setpoint - in_effect)
        return after

    def advance(self, setpoint: Floats, room: Floats, is_judged: Flags) -> None:
        """An interval of `setpoint` has ended. The speeds are scored only by the rooms that are judged."""
        in_effect = self._in_effect + SPEEDS[:, None] * (setpoint - self._in_effect)
        # A room that is idle or at its limit misses every speed alike, but an idle one does not gain.
        has_gained = room - self._room > 2 * NOISE_K
        has_outrun_it = has_gained & (room - in_effect > 2 * NOISE_K)
        misses_k = np.minimum(np.abs(in_effect - room), NOISE_K) + np.where(has_outrun_it, NOISE_K, 0.0)
        self.misfits = self.misfits + np.nansum(np.where(is_judged, misses_k, 0.0), axis=1) / len(room)
        self.misfits *= 1 - is_judged.mean() / MEMORY_INTERVALS
        self._best = self._choose()
        self._room = room
        # A thermostat that ran by itself is taken to have held its room.
        self._in_effect = np.where(np.isnan(in_effect), room, in_effect)

    def forget(self, where: Flags) -> None:
        self._in_effect[:, where] = np.nan
        self._room = np.where(where, np.nan, self._room)

    def _choose(self) -> int:
        """A slow speed must prove itself, since to take a quick thermostat for a slow one overshoots."""
        return int((self.misfits + NOISE_K * (1 - SPEEDS)).argmin())
