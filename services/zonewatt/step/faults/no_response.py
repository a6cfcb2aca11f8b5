"""The no-response check: a room that is short of its band, and does not gain as its model says that it must.

Its equipment has failed, or its sensor is in another room. More power is then wasted, or overheats a room that
nobody sees. So the room is left to its own control for a time. Temperatures here are signed: more is more power.
"""

from enum import IntEnum

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.step.checks import NOISE_K

#: A room that gains this much on its worst is responding. A slow one with a coarse sensor shows a single tick.
GAIN_K = 2 * NOISE_K
#: The gain that a room may fail to show, in all and for how long. Radiators take a quarter of an hour to warm.
UNSHOWN_GAIN_K = 3.0
PATIENCE_S = 1800.0
#: A room that has been left is given power again after this long, since it may have no control of its own.
RETRY_S = 3 * 3600.0


class Response(IntEnum):
    TRUSTED = 0
    #: It is named, and left to its own control.
    LEFT = 1
    #: It is still named, and follows its plans again.
    RETRIED = 2


class NoResponseCheck:
    def __init__(self, count: int) -> None:
        self.state = np.full(count, Response.TRUSTED)
        self._left_s: Floats = np.zeros(count)
        #: Since the room last gained: its worst reading, the sum of its residuals, and how long that has been.
        self._worst: Floats = np.full(count, np.nan)
        self._unshown_k: Floats = np.zeros(count)
        self._waited_s: Floats = np.zeros(count)

    def take(self, room: Floats, edge: Floats) -> None:
        """`room` is NaN where there is no reading to go by. `edge` is the band's, now or next."""
        is_short = room < edge - GAIN_K
        has_gained = room >= self._worst + GAIN_K
        self.state[np.isfinite(room) & ~is_short] = Response.TRUSTED
        self.state[has_gained & (self.state == Response.RETRIED)] = Response.TRUSTED
        goes_on = is_short & ~has_gained
        self._worst = np.where(goes_on, np.fmin(self._worst, room), room)
        self._unshown_k = self._unshown_k * goes_on
        self._waited_s = self._waited_s * goes_on

    def end_step(self, step_s: float, expected_gain_k: Floats) -> None:
        """`expected_gain_k` is from the step's first reading, or NaN where the power was not zonewatt's."""
        is_left = self.state == Response.LEFT
        goes_on = (expected_gain_k >= 0) & ~is_left
        counts = expected_gain_k > GAIN_K
        self._unshown_k = (self._unshown_k + np.where(counts, expected_gain_k, 0.0)) * goes_on
        self._waited_s = (self._waited_s + step_s * counts) * goes_on
        self._left_s = (self._left_s + step_s) * is_left
        self.state[(self._unshown_k >= UNSHOWN_GAIN_K) & (self._waited_s >= PATIENCE_S)] = Response.LEFT
        self.state[self._left_s >= RETRY_S] = Response.RETRIED

    def forget(self, where: Flags) -> None:
        """These rooms have other equipment now."""
        self.state[where] = Response.TRUSTED
        self._worst = np.where(where, np.nan, self._worst)
        self._unshown_k = self._unshown_k * ~where
