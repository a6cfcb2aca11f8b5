"""The site's bands, prices and caps, looked up over a horizon.

Steps are equally long in real time, and periods follow the local clock, so a horizon that crosses
a daylight-saving change needs no special case.
"""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from zonewatt.horizon import Flags, Floats
from zonewatt.messages import Booking, Meter
from zonewatt.site import Site
from zonewatt.site.periods import DAY_MIN, HOLIDAY, WEEK_MIN, Period, week_of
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

    def signed_edge(self, sign: Floats | float, inside_k: Floats | float = 0.0) -> Floats:
        """`sign` times the edge that the equipment must hold, or a point this far inside it."""
        edge = np.where(sign > 0, self.low_c, -self.high_c)
        return edge + np.minimum(inside_k, (self.high_c - self.low_c) / 2)

    def within(self, limits: "Bands") -> "Bands":
        """The band that is to be kept: this one, and the limits where there is none or it is wider."""
        low_c, high_c = (
            np.minimum(np.maximum(c, limits.low_c), limits.high_c) for c in (self.low_c, self.high_c)
        )
        return Bands(low_c, high_c, self.occupied)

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


class _Daily:
    """A schedule's bound on a site with holidays, where a day need not be like the others of its name."""

    def __init__(self, periods: Sequence[Period], key: str, otherwise: float) -> None:
        # A room that is in use at all hours is so on holidays too, unless it has hours of its own for them.
        in_use_min = sum(end - start for start, end, _ in week_of(periods))
        self._heeds = in_use_min < WEEK_MIN or any(HOLIDAY in period.days for period in periods)
        edges, values = [0], [otherwise]
        for start, index in sorted(
            (2 * d * DAY_MIN + p.start_min, i) for i, p in enumerate(periods) for d in p.days
        ):
            edges += [start, start + periods[index].length_min]
            values += [getattr(periods[index], key), otherwise]
        self._edges, self._values = np.array(edges), np.array(values)

    def at(self, minutes: NDArray[np.int64], holidays: Flags) -> Floats:
        """`holidays` says whether each one's day is one, and whether the day before was."""
        day, minute = np.divmod(minutes, DAY_MIN)
        days = np.where(holidays & self._heeds, HOLIDAY, (day, (day - 1) % 7))
        since = 2 * days * DAY_MIN + (minute, minute + DAY_MIN)
        today, overnight = self._values[self._edges.searchsorted(since, side="right") - 1]
        bound: Floats = np.where(np.isfinite(today), today, overnight)
        return bound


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
        kind = _Daily if site.holidays else _Weekly
        self._bands = {
            name: (kind(periods, "low_c", -np.inf), kind(periods, "high_c", np.inf))
            for name, periods in site.schedules.items()
        }
        low_c, high_c = np.array([site.limits_of(zone) for zone in site.zones]).T
        #: Each zone's, at all hours.
        self.limits = Bands(low_c, high_c, np.isfinite(low_c) | np.isfinite(high_c))
        self._holidays = lru_cache(maxsize=8)(self._find_holidays)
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

    def _find_holidays(self, time: datetime, steps: int) -> Flags:
        site, zone = self._site, ZoneInfo(self._site.timezone)
        days = [(time + ahead * site.step).astimezone(zone).date() for ahead in range(steps)]
        near = {day - timedelta(back) for day in set(days) for back in (0, 1)}
        found = {day for day in near if any(day in each for each in site.holidays)}
        return np.array([[day - timedelta(back) in found for day in days] for back in (0, 1)])

    def _bounds(self, schedule: str, time: datetime, steps: int) -> list[Floats]:
        minutes = self._minutes(time, steps)
        return [
            bound.at(minutes, self._holidays(time.astimezone(UTC), steps))
            if isinstance(bound, _Daily)
            else bound.at(minutes)
            for bound in self._bands[schedule]
        ]

    def _book(self, booking: Booking, time: datetime, low_c: Floats, high_c: Floats) -> None:
        """It holds in every step that it touches. Where the room is occupied anyway, its band stays."""
        touched = touched_by(booking.start, booking.end, time, self._site.step_s, len(low_c))
        usual = usual_band(self._site, booking.zone) or (booking.low_c, booking.high_c)
        for bounds, own_c, usual_c in zip(
            (low_c, high_c), (booking.low_c, booking.high_c), usual, strict=True
        ):
            if own_c is not None or usual_c is not None:
                bounds[touched & (np.isinf(bounds) | (own_c is not None))] = (
                    usual_c if own_c is None else own_c
                )

    def bands(self, schedule: str, time: datetime, steps: int, bookings: Iterable[Booking] = ()) -> Bands:
        """One schedule's band at `time` and at the starts of the following steps, with one zone's bookings."""
        low_c, high_c = self._bounds(schedule, time, steps)
        for booking in bookings:
            self._book(booking, time, low_c, high_c)
        return Bands(low_c, high_c, np.isfinite(low_c))

    def zone_bands_ahead(self, time: datetime, steps: int, bookings: Iterable[Booking] = ()) -> Bands:
        """The same for every zone, with a row for each step."""
        bounds = np.array([self._bounds(name, time, steps) for name in self._used])
        low_c, high_c = bounds[self._schedule_of_zone].transpose(1, 2, 0)
        for booking in bookings:
            if (place := self._site.index.get(booking.zone)) is not None:
                self._book(booking, time, low_c[:, place], high_c[:, place])
        return Bands(low_c, high_c, np.isfinite(low_c))

    def zone_bands(self, time: datetime, bookings: Iterable[Booking] = ()) -> Bands:
        return self.zone_bands_ahead(time, 1, bookings)[0]

    def bands_of(self, meter: Meter) -> Bands:
        return self.zone_bands(meter.time, meter.bookings)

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


def touched_by(start: datetime, end: datetime, time: datetime, step_s: int, steps: int) -> Flags:
    """Which of the steps from `time` on share a moment with that span."""
    starts_s = np.arange(steps) * step_s
    return (starts_s < (end - time).total_seconds()) & (starts_s + step_s > (start - time).total_seconds())


def usual_band(site: Site, zone_id: str) -> tuple[float, float] | None:
    """That of the narrowest of a zone's periods, if it has any."""
    bands = [(period.low_c, period.high_c) for period in site.schedules[site.zone(zone_id).schedule]]
    return min(bands, key=lambda band: band[1] - band[0], default=None)


def step_means(each_minute: Floats) -> Floats:
    """Counted from the first minute, a value that holds for the whole step comes out unrounded."""
    means: Floats = each_minute[:, 0] + (each_minute - each_minute[:, :1]).mean(axis=1)
    return means


@lru_cache(maxsize=16)
def _minutes_of_week(time: datetime, step: timedelta, steps: int, timezone: str) -> NDArray[np.int64]:
    zone = ZoneInfo(timezone)
    clocks = ((time + ahead * step).astimezone(zone) for ahead in range(steps))
    return np.array([clock.weekday() * DAY_MIN + clock.hour * 60 + clock.minute for clock in clocks])
