"""The horizon's weather and prices: the feeds where they reach, and the sensors and the day before elsewhere."""

from datetime import datetime
from math import isfinite

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.messages import Forecast, ForecastFeed, ForecastSeries
from zonewatt.physics.sun import GROUND_ALBEDO, Sun
from zonewatt.site import Site
from zonewatt.step.notices import Trouble
from zonewatt.step.timetable import DAY_S, Timetable, step_means

SKY_LOSS_W_PER_M2 = 50.0  # between an overcast sky's and a clear one's; no forecast gives it
UNKNOWN_OUTDOOR_C = 20.0
LONGEST_GAP_S = 6 * 3600


class _Memory:
    """A quantity's value at each of the last steps. They go by their count, so a wrong clock erases none."""

    def __init__(self, most_steps: int) -> None:
        self._most_steps = most_steps
        self._values: dict[int, float] = {}

    def note(self, time_s: int, value: float) -> None:
        if isfinite(value):
            self._values[time_s] = value
        if len(self._values) > self._most_steps:
            del self._values[next(iter(self._values))]

    def day_before(self, starts_s: list[int]) -> Floats:
        since_s = starts_s[0]
        return np.array(
            [self._values.get(since_s - DAY_S + (at - since_s) % DAY_S, np.nan) for at in starts_s]
        )


class Forecaster:
    def __init__(self, site: Site, timetable: Timetable) -> None:
        self._site, self._timetable = site, timetable
        self._feeds: dict[ForecastSeries, tuple[Floats, Floats]] = {}
        self._outdoor = _Memory(site.steps_in(2))
        self._sun = _Memory(site.steps_in(2))
        self._last_outdoor_c = UNKNOWN_OUTDOOR_C
        #: As of the last step, by a sensor or a forecast. NaN if neither gave it.
        self.known_outdoor_c = np.nan

    def take(self, feed: ForecastFeed) -> None:
        times_s, values = np.array([(point.time.timestamp(), point.value) for point in feed.points]).T
        self._feeds[feed.series] = times_s, values

    def _fed(self, series: ForecastSeries, at_s: Floats) -> Floats:
        """A feed at these times; NaN where it does not reach. A price holds until the next."""
        if series not in self._feeds:
            return np.full(len(at_s), np.nan)
        times_s, values = self._feeds[series]
        spans_s = np.diff(times_s, append=times_s[-1] + (np.diff(times_s[-2:]).sum() or 3600))
        last = np.maximum(times_s.searchsorted(at_s, side="right") - 1, 0)
        reached = (at_s >= times_s[0]) & (at_s < times_s[last] + spans_s[last])
        if series == "price":
            return np.where(reached, values[last], np.nan)
        return np.where(reached & (spans_s[last] <= LONGEST_GAP_S), np.interp(at_s, times_s, values), np.nan)

    def over_horizon(
        self, time: datetime, outdoor_c: float, sun_w_per_m2: float
    ) -> tuple[Forecast, list[Trouble]]:
        """The forecast from `time`, given the sensors' readings or NaN; and what the operator should know."""
        site = self._site
        starts_s = [int(time.timestamp()) + step * site.step_s for step in range(site.horizon_steps)]
        middles_s = np.array(starts_s) + site.step_s / 2
        fed_c, fed_sun = self._fed("outdoor_c", middles_s), self._fed("sun_w_per_m2", middles_s)
        minutes_s = np.arange(starts_s[0], starts_s[-1] + site.step_s, 60.0)
        fed_price = self._fed("price", minutes_s)
        # Day-ahead prices end at midnight, and the default tariff of 1 would look very dear after them.
        for days in (1, 2) * (not (site.tariff.has_periods or site.tariff.prices)):
            fed_price = np.where(np.isnan(fed_price), self._fed("price", minutes_s - days * DAY_S), fed_price)
        fed_price = fed_price.reshape(len(starts_s), -1)

        now_c = outdoor_c if isfinite(outdoor_c) else float(fed_c[0])
        self._outdoor.note(starts_s[0], now_c)
        self._sun.note(starts_s[0], max(sun_w_per_m2, 0.0) if isfinite(sun_w_per_m2) else float(fed_sun[0]))
        before_c = self._outdoor.day_before(starts_s)
        if isfinite(now_c):
            self._last_outdoor_c = now_c
        self.known_outdoor_c = now_c
        # The day before gives the shape, and the present reading the level.
        guess_c = self._last_outdoor_c + np.nan_to_num(before_c - before_c[0])
        air_c = np.where(np.isnan(fed_c), guess_c, fed_c)
        ghi = np.where(np.isnan(fed_sun), np.nan_to_num(self._sun.day_before(starts_s)), fed_sun)
        tariff = self._timetable.prices(time, len(starts_s))
        price = step_means(np.where(np.isnan(fed_price), tariff[:, None], fed_price))

        instead = (
            "the outdoor sensor and the day before" if isfinite(now_c) else f"a steady {guess_c[0]:.0f} °C"
        )
        notices = [
            self._notice("outdoor temperature", fed_c, instead),
            self._notice("sun", fed_sun, "the day before, or no sun"),
            "price" in self._feeds and self._notice("price", fed_price, "the site's tariff"),
        ]
        weather = np.column_stack(
            (air_c, *self._facades(time, ghi), ghi, np.full(len(ghi), SKY_LOSS_W_PER_M2))
        )
        return Forecast.of(weather, price), [notice for notice in notices if notice]

    def _facades(self, time: datetime, ghi: Floats) -> list[Floats]:
        if (location := self._site.location) is None:
            return [ghi * (1 + GROUND_ALBEDO) / 2] * 4  # as if all the light were diffuse
        hours = (np.arange(len(ghi)) + 0.5) * self._site.step_s / 3600
        sun = Sun(time, hours, location.latitude, location.longitude)
        return sun.on_facades(ghi, *sun.split(ghi))

    def _notice(self, what: str, fed: Floats, instead: str) -> Trouble | None:
        missing_h = np.isnan(fed).mean() * len(fed) * self._site.step_s / 3600
        text = f"The {what} forecast leaves out {missing_h:.3g} of the hours ahead: using {instead}."
        if np.isnan(fed).all():
            text = f"No {what} forecast for the coming hours: using {instead}."
        return Trouble("no_forecast", None, text, what) if missing_h else None
