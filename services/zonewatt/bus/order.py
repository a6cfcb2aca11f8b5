"""The order of runs, steps and revisions. A higher number wins, but none may win for good."""

from zonewatt.messages import Tick

#: Half of what a message can carry. A higher run or revision is not surpassed, since too few would be left to follow.
HIGHEST_TO_SURPASS = 2**52
#: The highest revision that the allocator can come to, with all the changes that may follow such a one.
HIGHEST_REVISION = HIGHEST_TO_SURPASS + 2**32


class TickOrder:
    """Which ticks begin a step. One that is late or repeated does not.

    A plant that has lost its checkpoint takes its run from the host's clock, which may be behind. So two ticks in a
    row that rise are followed, however low they are.
    """

    def __init__(self) -> None:
        self._open = (-1, -1)
        self._passed_over: tuple[int, int] | None = None

    def begins_step(self, tick: Tick) -> bool:
        stamp = tick.stamp
        goes_on = self._passed_over is not None and self._passed_over < stamp < self._open
        if stamp > self._open or goes_on:
            self._open = stamp
            self._passed_over = None
            return True
        if stamp < self._open:
            self._passed_over = stamp
        return False
