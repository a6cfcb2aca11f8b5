"""The site's bands, prices and caps, looked up over a horizon.

Steps are equally long in real time, and periods follow the local clock, so a horizon that crosses
a daylight-saving change needs no special case.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from zonewatt.horizon import Flags, Floats
from zonewatt.site import Site
from zonewatt.site.periods import DAY_MIN, WEEK_MIN, Period, week_of
from zonewatt.site.prices import PriceSeries

log = logging.getLogger(__name__)

DAY_S = 86_400


@dataclass(frozen=True)
class Bands:
    """The comfort band at successive times. Where a zone is unoccupied the bounds are infinite."""

    low_c: Floats
    high_c: Floats
    occupied: Flags

    def outside_k(self, temp_c: Floats) -> Floats:
        """How far each temperature is above (positive) or below (negative) its band."""
        return temp_c - np.minimum(np.maximum(temp_c, self.low_c), self.high_c)

    def depth(self, sign: float, inside_k: float = 0.0) -> Floats:
        """`sign` times the edge that the equipment must hold, or a point this far inside it."""
        return (self.low_c if sign > 0 else -self.high_c) + np.minimum(
            inside_k, (self.high_c - self.low_c) / 2
        )

    def __getitem__(self, part: Any) -> "Bands":
        return Bands(self.low_c[part], self.high_c[part], self.occupied[part])


class _Weekly:
    """A value for every minute of the week."""

    def __init__(self, periods: Sequence[Period], key: str, otherwise: float = np.nan) -> None:
        edges, values = [0], [otherwise]
        for start, end, index in week_of(periods):
            edges += [start, end]
            values += [getattr(periods[index], key), otherwise]
        self._edges, self._values = np.array(edges), np.array(values)

    def at(self, minutes: NDArray[np.int64]) -> Floats:
        values: Floats = self._values[self._edges.searchsorted(minutes, side="right") - 1]
        return values


class _Dated:
    """A price series, looked up by time."""

    def __init__(self, series: PriceSeries, timezone: str) -> None:
        self._clock = ZoneInfo(timezone)
        self._path, self._edges_s, self._prices = (
            series.path,
            np.array(series.edges_s),
            np.array(series.prices),
        )
        self.level = float(np.average(np.abs(self._prices), weights=np.diff(self._edges_s)))
        self._warned = False

    def at(self, seconds: Floats, otherwise: Floats | None) -> Floats:
        """Outside the series `otherwise` holds, or with none, the same hour of the series' nearest day."""
        first, last = self._edges_s[[0, -1]]
        early, late = seconds < first, seconds >= last
        if not self._warned and (early | late).any():
            self._warned = True
            when = datetime.fromtimestamp(seconds[early | late][0], self._clock)
            instead = "its nearest day is repeated" if otherwise is None else "the tariff's periods apply"
            log.warning("%s has no price for %s; where it has none, %s", self._path, f"{when:%F %R}", instead)
        moved = np.where(early, first + (seconds - first) % DAY_S, seconds)
        moved = np.where(late, last - DAY_S + (seconds - last) % DAY_S, moved)
        prices: Floats = self._prices[self._edges_s[1:-1].searchsorted(moved, side="right")]
        return prices if otherwise is None else np.where(early | late, otherwise, prices)


class Timetable:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._bands = {
            name: (_Weekly(periods, "low_c", -np.inf), _Weekly(periods, "high_c", np.inf))
            for name, periods in site.schedules.items()
        }
        self._prices = _Weekly(site.tariff.periods, "price")
        self._dated = _Dated(site.tariff.prices, site.timezone) if site.tariff.prices else None
        self._caps = _Weekly(site.cap_w, "cap_w")
        used = {name: place for place, name in enumerate({zone.schedule: 0 for zone in site.zones})}
        self._used = list(used)
        self._schedule_of_zone = np.array([used[zone.schedule] for zone in site.zones])
        level = self._dated.level if self._dated else np.abs(self._prices.at(np.arange(WEEK_MIN))).mean()
        #: The tariff's mean size, by which the controllers scale prices.
        self.price_level = float(level) or 1.0

    def _minutes(self, time: datetime, steps: int) -> NDArray[np.int64]:
        return _minutes_of_week(time.astimezone(UTC), self._site.step, steps, self._site.timezone)

    def bands(self, schedule: str, time: datetime, steps: int) -> Bands:
        """One schedule's band at `time` and at the starts of the following steps."""
        minutes = self._minutes(time, steps)
        low_c, high_c = (bound.at(minutes) for bound in self._bands[schedule])
        return Bands(low_c, high_c, np.isfinite(low_c))

    def zone_bands_ahead(self, time: datetime, steps: int) -> Bands:
        """The same for every zone, with a row for each step."""
        minutes = self._minutes(time, steps)
        bounds = np.array([[bound.at(minutes) for bound in self._bands[name]] for name in self._used])
        low_c, high_c = bounds[self._schedule_of_zone].transpose(1, 2, 0)
        return Bands(low_c, high_c, np.isfinite(low_c))

    def zone_bands(self, time: datetime) -> Bands:
        return self.zone_bands_ahead(time, 1)[0]

    def _each_minute(self, weekly: _Weekly, time: datetime, steps: int) -> Floats:
        """A row for each step."""
        return weekly.at(
            (self._minutes(time, steps)[:, None] + np.arange(self._site.step_s // 60)) % WEEK_MIN
        )

    def prices(self, time: datetime, steps: int) -> Floats:
        """The mean price over each step."""
        prices = self._each_minute(self._prices, time, steps)
        if self._dated:
            seconds = time.timestamp() + 60.0 * np.arange(prices.size).reshape(prices.shape)
            prices = self._dated.at(seconds, prices if self._site.tariff.has_periods else None)
        return step_means(prices)

    def caps_w(self, time: datetime, steps: int) -> Floats:
        """The lowest cap within each step, so that one which starts mid-step holds too."""
        lowest: Floats = self._each_minute(self._caps, time, steps).min(axis=1)
        return lowest


def step_means(each_minute: Floats) -> Floats:
    """Counted from the first minute, a value that holds for the whole step comes out unrounded."""
    means: Floats = each_minute[:, 0] + (each_minute - each_minute[:, :1]).mean(axis=1)
    return means


@lru_cache(maxsize=16)
def _minutes_of_week(time: datetime, step: timedelta, steps: int, timezone: str) -> NDArray[np.int64]:
    zone = ZoneInfo(timezone)
    clocks = ((time + ahead * step).astimezone(zone) for ahead in range(steps))
    return np.array([clock.weekday() * DAY_MIN + clock.hour * 60 + clock.minute for clock in clocks])
