"""The building's time, as its ticks give it, and how far that can be trusted.

A clock that is wrong for a while must delete nothing. So what has ended by it is only ignored, and is purged once
the clock has settled: it has run on for `SETTLED_STEPS` with no jump.
"""

from math import inf

#: As many as the allocator waits before it purges: a day of the usual steps.
SETTLED_STEPS = 96


class BuildingClock:
    def __init__(self, step_s: int) -> None:
        self._step_s = step_s
        #: When the last step began, and when that was heard on the monotonic clock.
        self._last_s: float | None = None
        self._heard_at = 0.0
        self._steady_steps = 0
        #: The earliest time that it has jumped away from since it was last settled.
        self.jumped_from_s = inf

    @property
    def is_settled(self) -> bool:
        return self._steady_steps >= SETTLED_STEPS

    @property
    def has_jumped(self) -> bool:
        """Whether it has jumped, and has not settled since."""
        return self.jumped_from_s < inf

    def begin_step(self, time_s: float, now: float) -> bool:
        """A step begins. `now` is monotonic. Returns whether the step follows on from the last."""
        last_s = self._last_s
        if time_s == last_s:
            return True
        waited_s = now - self._heard_at
        self._last_s = time_s
        self._heard_at = now
        if last_s is None:
            return False
        # One step may have been missed.
        if 0 < time_s - last_s <= 2 * self._step_s:
            self._steady_steps += 1
            if self.is_settled:
                self.jumped_from_s = inf
            return True
        self._steady_steps = 0
        was_only_silent = abs(time_s - last_s - waited_s) <= self._step_s and time_s > last_s
        if not was_only_silent:
            self.jumped_from_s = min(self.jumped_from_s, last_s)
        return False
