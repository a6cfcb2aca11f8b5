"""What the site file and the operators' settings put in force at a given time."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.messages import Settings, Tick
from zonewatt.site import Site
from zonewatt.step.timetable import Timetable


def overrides_at(site: Site, settings: Settings, time: datetime | None) -> dict[str, int]:
    """The priorities that overrides hold. One for a zone that the site no longer has does nothing."""
    return {
        zone_id: override.priority
        for zone_id, override in sorted(settings.overrides.items())
        if zone_id in site.index and (time is None or override.until is None or time < override.until)
    }


def priorities_of(site: Site, overrides: dict[str, int]) -> list[int]:
    return [overrides.get(zone.id, zone.priority) for zone in site.zones]


def levels_of(priorities: Sequence[int]) -> dict[int, list[int]]:
    """The places of the zones in each level, highest priority first."""
    levels: dict[int, list[int]] = {priority: [] for priority in sorted(set(priorities))}
    for place, priority in enumerate(priorities):
        levels[priority].append(place)
    return levels


def caps_from(site: Site, timetable: Timetable, settings: Settings, time: datetime) -> Floats:
    """The cap over the horizon. An event holds in every step that it touches, and the lowest wins."""
    steps = site.horizon_steps
    cap_w = timetable.caps_w(time, steps) if settings.cap_w is None else np.full(steps, settings.cap_w)
    starts_s = np.arange(steps) * site.step_s
    for event in settings.cap_events:
        from_s, to_s = (event.start - time).total_seconds(), (event.end - time).total_seconds()
        touched = (starts_s < to_s) & (starts_s + site.step_s > from_s)
        cap_w = np.where(touched, np.minimum(cap_w, event.cap_w), cap_w)
    return cap_w


def chain_of(site: Site, tick: Tick) -> list[str]:
    """The one-to-one order: by priority, then by id. It closes over zones that are offline."""
    offline = set(tick.offline)
    ranked = sorted(zip(priorities_of(site, tick.overrides), site.index, strict=True))
    return [zone_id for _, zone_id in ranked if zone_id not in offline]
