"""Rooms that stay where their outputs should not leave them. Temperatures are depths.

A thermostat cannot be tried as a power can, and neither can an output that is off. So these are only
told by how long they last.
"""

import numpy as np

from zonewatt.horizon import Flags, Floats

STRAY_S = 4500.0
#: A room that comes this far back from its worst is on its way.
RETURN_K = 0.6
#: A room lags when it is this far short of its set point, and this far short of its band; or less, if still.
GAP_K, SHORT_K, STILL_SHORT_K = 1.2, 1.5, 0.3
#: A room runs away when it is this far past its band's other edge.
PAST_K = 2.5


class Spell:
    """For how long each room has been astray, and no nearer than at its worst."""

    def __init__(self, count: int) -> None:
        self._lasted_s, self._worst_k = np.zeros((2, count))

    def sample(self, seconds: float, astray: Flags, away_k: Floats) -> Flags:
        self._worst_k = np.where(astray, np.fmax(self._worst_k, away_k), 0.0)
        goes_on = astray & (away_k > self._worst_k - RETURN_K)
        self._lasted_s, self._worst_k = (self._lasted_s + seconds) * goes_on, self._worst_k * goes_on
        return self._lasted_s >= STRAY_S


class Strays:
    def __init__(self, count: int) -> None:
        self._lag, self._run = Spell(count), Spell(count)
        self._depth, self._still_s = np.full(count, np.nan), np.zeros(count)
        self.lagging = self.running = np.zeros(count, dtype=bool)

    def sample(self, seconds: float, depth: Floats, setpoint: Floats, off: Flags, band: Floats) -> None:
        """`band` is the near and the far edge, NaN when empty. `off` is where nothing explains a deep room."""
        self._still_s, self._depth = (self._still_s + seconds) * (depth == self._depth), depth
        short_k, past_k = band[0] - depth, depth - band[1]
        short = (short_k > SHORT_K) | ((short_k > STILL_SHORT_K) & (self._still_s >= STRAY_S / 3))
        self.lagging = self._lag.sample(seconds, short & (self.lagging | (setpoint - depth > GAP_K)), short_k)
        self.running = self._run.sample(seconds, off & (past_k > PAST_K), past_k)
