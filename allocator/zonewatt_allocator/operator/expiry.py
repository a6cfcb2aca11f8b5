"""What of the settings has ended, and whether the clock that says so can be trusted.

A clock that is wrong for a moment must delete nothing. So after it has jumped, what has ended is only ignored, and
is purged once the building has kept to the new time.
"""

from dataclasses import replace
from datetime import datetime

from zonewatt.messages import Settings
from zonewatt.site import Site
from zonewatt_allocator.operator.peak_entries import is_in_reach
from zonewatt_allocator.operator.store import SETTLED_STEPS


def standing_at(site: Site, settings: Settings, time: datetime | None) -> Settings:
    """Without what has ended by then."""
    if time is None:
        return settings
    return replace(
        settings,
        overrides={
            key: each for key, each in settings.overrides.items() if not each.until or each.until > time
        },
        cap_events=[each for each in settings.cap_events if each.end > time],
        bookings=[each for each in settings.bookings if each.end > time],
        opt_outs=[each for each in settings.opt_outs if each.until > time],
        peaks=[each for each in settings.peaks if is_in_reach(site, each, time)],
    )


class ClockTrust:
    def __init__(self, step_s: int, last_step_at_s: float | None) -> None:
        self._step_s = step_s
        self._last_s = last_step_at_s
        self._steps_to_settle = 0

    def note(self, time: datetime) -> bool:
        """A step begins. Returns whether its time can be trusted."""
        time_s = time.timestamp()
        # One step may have been missed, or still have been open at a restart.
        has_jumped = self._last_s is not None and not 0 <= time_s - self._last_s <= 2 * self._step_s
        self._steps_to_settle = SETTLED_STEPS if has_jumped else max(self._steps_to_settle - 1, 0)
        self._last_s = time_s
        return self._steps_to_settle == 0
