"""What the site file and the operators' settings put in force at a given time."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta

import numpy as np

from zonewatt.guard import Caps
from zonewatt.horizon import Flags, Floats
from zonewatt.messages import Booking, Settings, Tick
from zonewatt.site import Site
from zonewatt.step.timetable import Timetable, touched_by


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
    for event in settings.cap_events:
        touched = touched_by(event.start, event.end, time, site.step_s, steps)
        cap_w = np.where(touched, np.minimum(cap_w, event.cap_w), cap_w)
    return cap_w


def bookings_within(
    site: Site, bookings: Sequence[Booking], time: datetime, span: timedelta
) -> list[Booking]:
    """Those of the site's own zones that touch the `span` from `time` on."""
    return [
        each for each in bookings if each.zone in site.index and each.start < time + span and each.end > time
    ]


class Circuits:
    """Which zones each cap holds. The first is the building's."""

    def __init__(self, site: Site) -> None:
        self._site = site
        #: Each comes after the one that it is within.
        self.names = sorted(site.circuits, key=lambda name: len(site.circuits_of(name)))
        row_of = {name: row for row, name in enumerate(self.names, 1)}
        #: A row for each cap, and a column for each zone.
        self.inside = np.zeros((1 + len(self.names), len(site.zones)), dtype=bool)
        self.inside[0] = True
        for place, zone in enumerate(site.zones):
            for name in site.circuits_of(zone.circuit):
                self.inside[row_of[name], place] = True

    def caps_w(self, changed: Mapping[str, float]) -> list[float]:
        """The circuits' own. `changed` has those that differ from the site file's."""
        return [changed.get(name, self._site.circuits[name].cap_w) for name in self.names]

    def caps(self, cap_w: float, changed: Mapping[str, float], counts: Flags | bool = True) -> Caps:
        return Caps(np.array([cap_w, *self.caps_w(changed)]), self.inside & counts)


def chain_of(site: Site, tick: Tick) -> list[str]:
    """The one-to-one order: by priority, then by id. It closes over zones that are offline."""
    offline = set(tick.offline)
    ranked = sorted(zip(priorities_of(site, tick.overrides), site.index, strict=True))
    return [zone_id for _, zone_id in ranked if zone_id not in offline]
