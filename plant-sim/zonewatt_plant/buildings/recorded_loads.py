"""A meter's export as a simulated building's other loads, laid over the run's days by the local clock.

A day of the run is served by the same date, if the export has it. Else it is served by the same day of the week, as
near to that time of the year as there is one. Gaps within a day are bridged by a straight line.
"""

from datetime import date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from zonewatt.errors import InputError
from zonewatt.horizon import Floats
from zonewatt.reading.clocks import offsets_s, on_clock
from zonewatt.site import Site
from zonewatt.step.timetable import DAY_S

#: A day serves only if it has readings for this long: all but the hour that a change of the clocks may lose.
WHOLE_DAY_S = DAY_S - 2 * 3600
_DAY_ZERO = date(1970, 1, 1)
_YEAR_DAYS = 365.25


class RecordedLoads:
    def __init__(self, site: Site) -> None:
        assert site.simulation.other_loads
        self._clock = ZoneInfo(site.timezone)
        self._interval_s = site.control_interval_s
        self._start_s = datetime.combine(site.start, time(), self._clock).timestamp()
        self.export = site.simulation.other_loads.read(self._clock)
        readings = self.export.readings
        wall_s = readings.starts_s + offsets_s(readings.starts_s, self._clock)
        days, which = np.unique(wall_s // DAY_S, return_inverse=True)
        whole = days[np.bincount(which, readings.lengths_s) >= WHOLE_DAY_S]
        self._days = [_DAY_ZERO + timedelta(days=day) for day in whole.tolist()]
        if not self._days:
            raise InputError(
                f"{self.export.path}: it has no whole day of readings, so it cannot be the other loads"
            )
        self._profile_w = lru_cache(maxsize=2)(self._work_out)

    def day_for(self, day: date) -> date:
        def distance(other: date) -> tuple[bool, bool, int, int]:
            days_off = abs((other - day).days)
            in_season = abs((days_off + _YEAR_DAYS / 2) % _YEAR_DAYS - _YEAR_DAYS / 2)
            is_other_kind = (other.weekday() < 5) != (day.weekday() < 5)
            return is_other_kind, other.weekday() != day.weekday(), round(in_season), days_off

        return min(self._days, key=distance)

    def power_w(self, interval: int) -> float:
        """The mean over this control interval, counted from the run's start."""
        local = datetime.fromtimestamp(self._start_s + interval * self._interval_s, self._clock)
        since_midnight_s = 3600 * local.hour + 60 * local.minute
        return float(self._profile_w(local.date())[since_midnight_s // self._interval_s])

    def _work_out(self, day: date) -> Floats:
        """For each control interval on the day's clock."""
        readings = self.export.readings
        since_s = np.arange(0.0, DAY_S, self._interval_s)
        starts_s = on_clock((self.day_for(day) - _DAY_ZERO).days * DAY_S + since_s, self._clock)
        exists = np.isfinite(starts_s)
        edges_s = np.add.outer(starts_s[exists], [0, self._interval_s]).ravel()
        covered_s = readings.sums_between(edges_s, np.ones(len(readings)))[::2]
        energy_j = readings.sums_between(edges_s, readings.power_w)[::2]
        known = covered_s > 0
        power_w: Floats = np.interp(since_s, since_s[exists][known], energy_j[known] / covered_s[known])
        return power_w
