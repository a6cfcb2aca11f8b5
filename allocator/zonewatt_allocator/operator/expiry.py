"""What of the settings has ended, and whether the clock that says so can be trusted.

A clock that is wrong for a moment must delete nothing. So after it has jumped, what has ended is only ignored, and
is purged once the building has kept to the new time.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from typing import TypeVar

from zonewatt.messages import Booking, CapEvent, PeakEntry, Settings
from zonewatt.site import Site
from zonewatt_allocator.operator.descriptions import describe_booking, describe_event
from zonewatt_allocator.operator.peak_entries import describe_entry, is_in_reach
from zonewatt_allocator.operator.store import Event

Listed = TypeVar("Listed", CapEvent, Booking, PeakEntry)

#: A clock is trusted once the building has kept to it for this many steps: a day, at the usual step.
SETTLED_STEPS = 96


def standing_at(site: Site, settings: Settings, time: datetime | None) -> Settings:
    """The settings without what has ended by then."""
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


def endings(settings: Settings, kept: Settings, time: datetime) -> Iterator[Event]:
    """The lines in the log for what is not `kept`."""

    def line(action: str, detail: str, zone: str | None = None) -> Event:
        return Event(time=time, who="zonewatt", action=action, detail=detail, zone=zone)

    for zone_id in sorted(settings.overrides.keys() - kept.overrides.keys()):
        yield line("priority_expired", "the override has ended", zone_id)
    for event in _gone(settings.cap_events, kept.cap_events):
        yield line("cap_event_ended", f"ended: {describe_event(event)}")
    for booking in _gone(settings.bookings, kept.bookings):
        yield line("booking_ended", f"ended: {describe_booking(booking)}", booking.zone)
    for entry in _gone(settings.peaks, kept.peaks):
        yield line("peak_entry_lapsed", f"no longer billed: {describe_entry(entry)}")


def _gone(before: list[Listed], after: list[Listed]) -> list[Listed]:
    ids = {each.id for each in after}
    return [each for each in before if each.id not in ids]


class ClockTrust:
    """The building's clock is trusted until it jumps, and again after `SETTLED_STEPS` with no jump."""

    def __init__(self, step_s: int, *, is_trusted: bool) -> None:
        self._step_s = step_s
        self._last_s: float | None = None
        self._steps_to_settle = 0 if is_trusted else SETTLED_STEPS

    @property
    def is_trusted(self) -> bool:
        return self._steps_to_settle == 0

    def note(self, time_s: float) -> None:
        """A step begins. After a restart it may be the last one again."""
        if self._last_s is None or time_s - self._last_s == self._step_s:
            self._steps_to_settle = max(self._steps_to_settle - 1, 0)
        elif time_s != self._last_s:
            self._steps_to_settle = SETTLED_STEPS
        self._last_s = time_s
