"""The no-response check: a room that is short of its band, and does not gain as its model says that it must.

Its equipment has failed, or its sensor is in another room. More power is then wasted, or overheats a room that
nobody sees. So the room is released to its own control for a time. `MOVES` has each change of state.
"""

from enum import Enum, IntEnum, auto

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.step.checks import NOISE_K

#: A room that gains this much on its worst is responding. A slow one with a coarse sensor shows a single tick.
GAIN_K = 2 * NOISE_K
#: The gain that a room may fail to show in all, since its model may be well out.
UNSHOWN_GAIN_K = 3.0
#: And for how long. Radiators take a quarter of an hour to warm.
PATIENCE_S = 1800.0
#: A room that has been released is given power again after this long, since it may have no control of its own.
RETRY_S = 3 * 3600.0


class Response(IntEnum):
    TRUSTED = 0
    #: A notice names it, and it is left to its own control.
    RELEASED = 1
    #: The notice stands, and it follows its plans again.
    RETRIED = 2


class Event(Enum):
    FAILS_TO_GAIN = auto()
    RETRY_IS_DUE = auto()
    GAINS = auto()
    NEARS_ITS_BAND = auto()
    CHANGES_MODE = auto()


#: For each event: the state that it leads from, and to. In any other state it changes nothing.
MOVES = {
    Event.FAILS_TO_GAIN: {Response.TRUSTED: Response.RELEASED, Response.RETRIED: Response.RELEASED},
    Event.RETRY_IS_DUE: {Response.RELEASED: Response.RETRIED},
    # What a released room gains is not by our output.
    Event.GAINS: {Response.RETRIED: Response.TRUSTED},
    Event.NEARS_ITS_BAND: {Response.RELEASED: Response.TRUSTED, Response.RETRIED: Response.TRUSTED},
    Event.CHANGES_MODE: {Response.RELEASED: Response.TRUSTED, Response.RETRIED: Response.TRUSTED},
}


class NoResponseCheck:
    def __init__(self, count: int) -> None:
        self.state = np.full(count, Response.TRUSTED)
        self._released_s: Floats = np.zeros(count)
        #: Since the room last gained: its worst reading, the gain that it should have shown, and over how long.
        self._signed_worst: Floats = np.full(count, np.nan)
        self._unshown_k: Floats = np.zeros(count)
        self._waited_s: Floats = np.zeros(count)

    def _move(self, event: Event, where: Flags) -> None:
        for before, after in MOVES[event].items():
            self.state[where & (self.state == before.value)] = after.value

    def take(self, signed_room: Floats, signed_edge: Floats) -> None:
        """`signed_room` is NaN where there is no reading to go by. `signed_edge` is the band's, now or next."""
        is_short = signed_room < signed_edge - GAIN_K
        has_gained = signed_room >= self._signed_worst + GAIN_K
        self._move(Event.NEARS_ITS_BAND, np.isfinite(signed_room) & ~is_short)
        self._move(Event.GAINS, has_gained)
        is_stalled = is_short & ~has_gained
        self._signed_worst = np.where(is_stalled, np.fmin(self._signed_worst, signed_room), signed_room)
        self._unshown_k = np.where(is_stalled, self._unshown_k, 0.0)
        self._waited_s = np.where(is_stalled, self._waited_s, 0.0)

    def end_step(self, step_s: float, expected_gain_k: Floats) -> None:
        """`expected_gain_k` is from the step's first reading, or NaN where the power was not zonewatt's."""
        is_released = self.state == Response.RELEASED
        is_judged = (expected_gain_k >= 0) & ~is_released
        should_show = expected_gain_k > GAIN_K
        self._unshown_k = np.where(
            is_judged, self._unshown_k + np.where(should_show, expected_gain_k, 0.0), 0.0
        )
        self._waited_s = np.where(is_judged, self._waited_s + np.where(should_show, step_s, 0.0), 0.0)
        self._released_s = np.where(is_released, self._released_s + step_s, 0.0)
        self._move(Event.FAILS_TO_GAIN, (self._unshown_k >= UNSHOWN_GAIN_K) & (self._waited_s >= PATIENCE_S))
        self._move(Event.RETRY_IS_DUE, self._released_s >= RETRY_S)

    def forget(self, where: Flags) -> None:
        """These rooms have changed mode, and so have other equipment now."""
        self._move(Event.CHANGES_MODE, where)
        self._signed_worst = np.where(where, np.nan, self._signed_worst)
        self._unshown_k = np.where(where, 0.0, self._unshown_k)
