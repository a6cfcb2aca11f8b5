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

from zonewatt.horizon import Flags, Floats, Places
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
        """As a signed temperature: the edge that the equipment must hold, or a point this far inside it.
        That is the low edge in heating and the high one in cooling. The point is never past the band's middle."""
        edge = np.where(sign > 0, self.low_c, -self.high_c)
        return edge + np.minimum(inside_k, (self.high_c - self.low_c) / 2)

    def signed_far_edge(self, sign: Floats, inside_k: Floats | float = 0.0) -> Floats:
        """The same for the other edge, which too much power would take the room past."""
        return -self.signed_edge(-sign, inside_k)

    def within(self, limits: "Bands") -> "Bands":
        """The band that is to be kept: this one, and the limits where there is none or it is wider."""
        low_c = np.minimum(np.maximum(self.low_c, limits.low_c), limits.high_c)
        high_c = np.minimum(np.maximum(self.high_c, limits.low_c), limits.high_c)
        return Bands(low_c, high_c, self.occupied)

    def in_rows(self, rows: Places) -> "Bands":
        """Of bands with a row for each step: each zone's, in the row that is given for it."""
        return self[rows, np.arange(len(rows))]

    def now_or_next(self) -> "Bands":
        """Of bands with a row for each step: each zone's, when it is first occupied."""
        return self.in_rows(self.occupied.argmax(axis=0))

    def __getitem__(self, part: Any) -> "Bands":
        return Bands(self.low_c[part], self.high_c[part], self.occupied[part])


def zone_limits(site: Site) -> Bands:
    """What each zone must stay within at all hours."""
    low_c, high_c = np.array([site.limits_of(zone) for zone in site.zones]).T
    return Bands(low_c, high_c, np.isfinite(low_c) | np.isfinite(high_c))


class _Stepwise:
    """A value that holds through each of some spans of minutes, with another between them."""

    def __init__(self, spans: Iterable[tuple[int, int, float]], otherwise: float) -> None:
        """Each span is its start, its end and its value. They come in order."""
        edges = [0]
        values = [otherwise]
        for start, end, value in spans:
            edges += [start, end]
            values += [value, otherwise]
        self._edges = np.array(edges)
        self._values = np.array(values)

    def at(self, minutes: NDArray[np.int64]) -> Floats:
        values: Floats = self._values[self._edges.searchsorted(minutes, side="right") - 1]
        return values


class _Weekly(_Stepwise):
    """A value for every minute of the week: the field `key` of the period that holds it."""

    def __init__(self, periods: Sequence[Period], key: str, otherwise: float = np.nan) -> None:
        spans = [(start, end, getattr(periods[index], key)) for start, end, index in week_of(periods)]
        super().__init__(spans, otherwise)


class _Daily:
    """A schedule's bound on a site with holidays, where a day need not be like the others of its name.

    Each kind of day has two days of minutes to itself, so that a period can run on past its midnight.
    """

    def __init__(self, periods: Sequence[Period], key: str, otherwise: float) -> None:
        # A room that is in use at all hours is so on holidays too, unless it has hours of its own for them.
        in_use_min = sum(end - start for start, end, _ in week_of(periods))
        self._heeds_holidays = in_use_min < WEEK_MIN or any(HOLIDAY in period.days for period in periods)
        starts = sorted(
            (2 * day * DAY_MIN + period.start_min, index)
            for index, period in enumerate(periods)
            for day in period.days
        )
        spans = [
            (start, start + periods[index].length_min, getattr(periods[index], key))
            for start, index in starts
        ]
        self._bound = _Stepwise(spans, otherwise)

    def at(self, minutes: NDArray[np.int64], holidays: Flags) -> Floats:
        """`holidays` has two rows: whether each minute's day is one, and whether the day before was."""
        weekday, minute = np.divmod(minutes, DAY_MIN)
        today, yesterday = np.where(holidays & self._heeds_holidays, HOLIDAY, (weekday, (weekday - 1) % 7))
        todays = self._bound.at(2 * today * DAY_MIN + minute)
        overnight = self._bound.at(2 * yesterday * DAY_MIN + DAY_MIN + minute)
        return np.where(np.isfinite(todays), todays, overnight)


class _Dated:
    """A price series, looked up by time."""

    def __init__(self, series: PriceSeries, timezone: str) -> None:
        self._clock = ZoneInfo(timezone)
        self._path = series.path
        self._edges_s = np.array(series.edges_s)
        self._prices = np.array(series.prices)
        self.level = float(np.average(np.abs(self._prices), weights=np.diff(self._edges_s)))
        self._warned = False

    def at(self, seconds: Floats, otherwise: Floats | None) -> Floats:
        """Outside the series `otherwise` holds, or with none, the same hour of the series' nearest day."""
        first_s = self._edges_s[0]
        last_s = self._edges_s[-1]
        is_early = seconds < first_s
        is_late = seconds >= last_s
        is_outside = is_early | is_late
        if not self._warned and is_outside.any():
            self._warned = True
            when = datetime.fromtimestamp(seconds[is_outside][0], self._clock)
            instead = "its nearest day is repeated" if otherwise is None else "the tariff's periods apply"
            log.warning("%s has no price for %s; where it has none, %s", self._path, f"{when:%F %R}", instead)
        within_s = np.where(is_early, first_s + (seconds - first_s) % DAY_S, seconds)
        within_s = np.where(is_late, last_s - DAY_S + (seconds - last_s) % DAY_S, within_s)
        prices: Floats = self._prices[self._edges_s[1:-1].searchsorted(within_s, side="right")]
        return prices if otherwise is None else np.where(is_outside, otherwise, prices)


class Timetable:
    def __init__(self, site: Site) -> None:
        self._site = site
        kind = _Daily if site.holidays else _Weekly
        self._bands = {
            name: (kind(periods, "low_c", -np.inf), kind(periods, "high_c", np.inf))
            for name, periods in site.schedules.items()
        }
        #: Each zone's, at all hours.
        self.limits = zone_limits(site)
        self._holidays = lru_cache(maxsize=8)(self._find_holidays)
        self._prices = _Weekly(site.tariff.periods, "price")
        self._dated = _Dated(site.tariff.prices, site.timezone) if site.tariff.prices else None
        self._caps = _Weekly(site.cap_w, "cap_w")
        # Thousands of zones share a few schedules, so each is looked up once.
        self._used = list(dict.fromkeys(zone.schedule for zone in site.zones))
        row_of = {name: row for row, name in enumerate(self._used)}
        self._schedule_of_zone = np.array([row_of[zone.schedule] for zone in site.zones])
        level = self._dated.level if self._dated else np.abs(self._prices.at(np.arange(WEEK_MIN))).mean()
        #: The tariff's mean size, by which the controllers scale prices.
        self.price_level = float(level) or 1.0

    def _minutes(self, time: datetime, steps: int) -> NDArray[np.int64]:
        return _minutes_of_week(time.astimezone(UTC), self._site.step, steps, self._site.timezone)

    def _find_holidays(self, time: datetime, steps: int) -> Flags:
        """As `_Daily.at` takes them."""
        site = self._site
        clock = ZoneInfo(site.timezone)
        days = [(time + ahead * site.step).astimezone(clock).date() for ahead in range(steps)]
        days_before = [day - timedelta(days=1) for day in days]
        holidays = {day for day in {*days, *days_before} if any(day in each for each in site.holidays)}
        return np.array([[day in holidays for day in days], [day in holidays for day in days_before]])

    def _bounds(self, schedule: str, time: datetime, steps: int) -> list[Floats]:
        """The low bound, and the high one."""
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
        usual_low_c, usual_high_c = usual_band(self._site, booking.zone) or (None, None)
        _book_bound(low_c, touched, booking.low_c, usual_low_c)
        _book_bound(high_c, touched, booking.high_c, usual_high_c)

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
            place = self._site.index.get(booking.zone)
            if place is not None:
                self._book(booking, time, low_c[:, place], high_c[:, place])
        return Bands(low_c, high_c, np.isfinite(low_c))

    def zone_bands(self, time: datetime, bookings: Iterable[Booking] = ()) -> Bands:
        return self.zone_bands_ahead(time, 1, bookings)[0]

    def bands_of(self, meter: Meter) -> Bands:
        return self.zone_bands(meter.time, meter.bookings)

    def _each_minute(self, weekly: _Weekly, time: datetime, steps: int) -> Floats:
        """A row for each step."""
        minutes = self._minutes(time, steps)[:, None] + np.arange(self._site.step_s // 60)
        return weekly.at(minutes % WEEK_MIN)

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


def _book_bound(bound_c: Floats, touched: Flags, own_c: float | None, usual_c: float | None) -> None:
    """A booking's own bound replaces the schedule's. The room's usual one only fills in where there is none."""
    if own_c is not None:
        bound_c[touched] = own_c
    elif usual_c is not None:
        bound_c[touched & np.isinf(bound_c)] = usual_c


def touched_by(start: datetime, end: datetime, time: datetime, step_s: int, steps: int) -> Flags:
    """Which of the steps from `time` on share a moment with that span."""
    starts_s = np.arange(steps) * step_s
    return (starts_s < (end - time).total_seconds()) & (starts_s + step_s > (start - time).total_seconds())


def usual_band(site: Site, zone_id: str) -> tuple[float, float] | None:
    """That of the narrowest of a zone's periods, if it has any."""
    periods = site.schedules[site.zone(zone_id).schedule]
    narrowest = min(periods, key=lambda period: period.high_c - period.low_c, default=None)
    return None if narrowest is None else (narrowest.low_c, narrowest.high_c)


def step_means(each_minute: Floats) -> Floats:
    """Counted from the first minute, a value that holds for the whole step comes out unrounded."""
    means: Floats = each_minute[:, 0] + (each_minute - each_minute[:, :1]).mean(axis=1)
    return means


@lru_cache(maxsize=16)
def _minutes_of_week(time: datetime, step: timedelta, steps: int, timezone: str) -> NDArray[np.int64]:
    zone = ZoneInfo(timezone)
    clocks = ((time + ahead * step).astimezone(zone) for ahead in range(steps))
    return np.array([clock.weekday() * DAY_MIN + clock.hour * 60 + clock.minute for clock in clocks])
