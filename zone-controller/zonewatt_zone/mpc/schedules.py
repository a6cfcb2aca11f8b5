"""When some zones are occupied over the horizon, and their bands. A row is a zone, and a column a step.

The timetable is looked up well beyond the horizon, and later steps use that while their bookings are the same.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from zonewatt.horizon import Flags
from zonewatt.messages import Booking
from zonewatt.site import Site, Zone
from zonewatt.step.timetable import Bands
from zonewatt_zone.mpc.outlook import Outlook

#: One look-up serves this many steps. More would save little, and take memory for each zone.
STEPS_PER_LOOK_UP = 48


class Occupancy(NamedTuple):
    #: Whether people are in during each step.
    during: Flags
    #: The band at each step's end, which is where the air is predicted.
    bands: Bands


class _Hours(NamedTuple):
    """Zones for which this is equal have the same occupancy."""

    schedule: str
    #: Whether the band holds until people have left. The paper lets a room go in a day's last step.
    holds_to_the_end: bool
    #: The zone's id, if it has bookings.
    booked_zone: str | None = None


class _LookUp(NamedTuple):
    from_s: float
    bookings: list[Booking]
    occupancy: Occupancy


class Schedules:
    def __init__(self, site: Site, zones: Sequence[Zone], holds_to_the_end: Flags) -> None:
        self._step_s = site.step_s
        self._horizon_steps = site.horizon_steps
        self._steps = site.horizon_steps + STEPS_PER_LOOK_UP - 1
        self._last: _LookUp | None = None
        self._hours = {
            zone.id: _Hours(zone.schedule, holds)
            for zone, holds in zip(zones, holds_to_the_end.tolist(), strict=True)
        }

    def over(self, outlook: Outlook) -> Occupancy:
        now_s = outlook.tick.time.timestamp()
        last = self._last
        if last is None or not self._covers(last, now_s, outlook.tick.bookings):
            last = _LookUp(now_s, list(outlook.tick.bookings), self._look_up_all(outlook))
            self._last = last
        first = int(now_s - last.from_s) // self._step_s
        horizon = np.s_[:, first : first + self._horizon_steps]
        return Occupancy(last.occupancy.during[horizon], last.occupancy.bands[horizon])

    def _covers(self, look_up: _LookUp, now_s: float, bookings: list[Booking]) -> bool:
        steps, odd_s = divmod(now_s - look_up.from_s, self._step_s)
        return odd_s == 0 and 0 <= steps < STEPS_PER_LOOK_UP and bookings == look_up.bookings

    def _look_up_all(self, outlook: Outlook) -> Occupancy:
        booked = {booking.zone for booking in outlook.tick.bookings}
        of_zones = [
            _Hours(hours.schedule, hours.holds_to_the_end, zone_id) if zone_id in booked else hours
            for zone_id, hours in self._hours.items()
        ]
        row_of = {hours: row for row, hours in enumerate(dict.fromkeys(of_zones))}
        distinct = [self._look_up(outlook, hours) for hours in row_of]
        rows = np.array([row_of[hours] for hours in of_zones])
        during = np.array([each.during for each in distinct]).take(rows, axis=0)
        low_c = np.array([each.bands.low_c for each in distinct]).take(rows, axis=0)
        high_c = np.array([each.bands.high_c for each in distinct]).take(rows, axis=0)
        return Occupancy(during, Bands(low_c, high_c, np.isfinite(low_c)))

    def _look_up(self, outlook: Outlook, hours: _Hours) -> Occupancy:
        """Of one zone."""
        bookings = [booking for booking in outlook.tick.bookings if booking.zone == hours.booked_zone]
        bands = outlook.timetable.bands(hours.schedule, outlook.tick.time, self._steps + 1, bookings)
        at_ends = bands[1:]
        if hours.holds_to_the_end:
            steps = np.arange(self._steps)
            at_ends = bands[np.where(at_ends.occupied, steps + 1, steps)]
        return Occupancy(bands.occupied[:-1], at_ends)
