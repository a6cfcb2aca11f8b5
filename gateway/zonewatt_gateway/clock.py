"""The building's clock. It follows the host's, but takes up a jump only once that has lasted.

So a host whose clock is wrong for some seconds changes nothing in the building.
"""

import logging
from collections.abc import Callable
from datetime import UTC, datetime

log = logging.getLogger(__name__)

#: A smaller change than this is the usual trimming of a clock.
JUMP_S = 2.0
#: A time service has put a wrong clock right again by then, and a window that is out of step loses little.
LASTS_S = 60.0


class SteadyClock:
    def __init__(self, wall_s: Callable[[], float], monotonic_s: Callable[[], float]) -> None:
        self._wall_s = wall_s
        self._monotonic_s = monotonic_s
        #: How far the building's time is ahead of the monotonic clock.
        self._offset_s = wall_s() - monotonic_s()
        #: The same for the host's time, and when that last jumped.
        self._hosts_offset_s = self._offset_s
        self._jumped_at_s = 0.0
        #: Is told of each jump that is taken up, in seconds. A jump forward would otherwise look like time passing.
        self.on_jump: Callable[[float], None] = lambda _seconds: None

    def __call__(self) -> datetime:
        now_s = self._monotonic_s()
        hosts_offset_s = self._wall_s() - now_s
        if abs(hosts_offset_s - self._hosts_offset_s) > JUMP_S:
            self._hosts_offset_s = hosts_offset_s
            self._jumped_at_s = now_s
        jump_s = self._hosts_offset_s - self._offset_s
        if jump_s and now_s - self._jumped_at_s >= LASTS_S:
            if abs(jump_s) > JUMP_S:
                log.warning("the host's clock has moved by %+.0f s, and the building's follows it", jump_s)
            self._offset_s = self._hosts_offset_s
            self.on_jump(jump_s)
        return datetime.fromtimestamp(now_s + self._offset_s, UTC)
