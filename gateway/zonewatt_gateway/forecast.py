"""The weather and prices over the horizon.

The feeds are used where they reach. Elsewhere the weather comes from the sensors and the day before, and the price
from the site's tariff. So there is always a whole forecast, and a notice says what was filled in.
"""

from datetime import datetime
from math import isfinite
from typing import NamedTuple

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.messages import Forecast, ForecastFeed, ForecastSeries
from zonewatt.physics.sun import GROUND_ALBEDO, Sun
from zonewatt.site import Site
from zonewatt.step.notices import Trouble
from zonewatt.step.timetable import DAY_S, Timetable, step_means

#: Between an overcast sky's and a clear one's. No forecast gives it.
SKY_LOSS_W_PER_M2 = 50.0
#: Until a sensor or a feed has given one. It is near a room's, so that neither heating nor cooling is presumed.
UNKNOWN_OUTDOOR_C = 20.0
#: The weather is not interpolated across a longer gap in a feed, since that would flatten the day.
LONGEST_GAP_S = 6 * 3600
#: A feed of one point is taken to be hourly.
_LONE_POINT_S = 3600.0
#: Prices may change within a step, so they are sampled this often and averaged.
_PRICE_SAMPLE_S = 60.0
_FACADES = 4


class _Feed(NamedTuple):
    times_s: Floats
    values: Floats


class _History:
    """A quantity's value at each of the last steps. They are dropped by their count, so a wrong clock erases none."""

    def __init__(self, most_steps: int) -> None:
        self._most_steps = most_steps
        self._values: dict[int, float] = {}

    def note(self, time_s: int, value: float) -> None:
        if isfinite(value):
            self._values[time_s] = value
        if len(self._values) > self._most_steps:
            oldest_s = next(iter(self._values))
            del self._values[oldest_s]

    def day_before(self, starts_s: list[int]) -> Floats:
        """For each coming step, the value at the same time of day within the last 24 hours, or NaN."""
        now_s = starts_s[0]
        earlier_s = [now_s - DAY_S + (start_s - now_s) % DAY_S for start_s in starts_s]
        return np.array([self._values.get(time_s, np.nan) for time_s in earlier_s])


class Forecaster:
    def __init__(self, site: Site, timetable: Timetable) -> None:
        self._site = site
        self._timetable = timetable
        self._feeds: dict[ForecastSeries, _Feed] = {}
        self._outdoor = _History(site.steps_in(2))
        self._sun = _History(site.steps_in(2))
        self._last_outdoor_c = UNKNOWN_OUTDOOR_C
        #: As of the last step, by a sensor or a forecast. NaN if neither gave it.
        self.known_outdoor_c = np.nan

    def take(self, feed: ForecastFeed) -> None:
        self._feeds[feed.series] = _Feed(
            times_s=np.array([point.time.timestamp() for point in feed.points]),
            values=np.array([point.value for point in feed.points], dtype=float),
        )

    def over_horizon(
        self, time: datetime, outdoor_c: float, sun_w_per_m2: float
    ) -> tuple[Forecast, list[Trouble]]:
        """The forecast from `time`, given the sensors' readings or NaN; and what the operator should know."""
        site = self._site
        starts_s = [int(time.timestamp()) + step * site.step_s for step in range(site.horizon_steps)]
        middles_s = np.array(starts_s) + site.step_s / 2
        air_c, air_troubles = self._air_c(starts_s, self._fed("outdoor_c", middles_s), outdoor_c)
        sun, sun_troubles = self._sun_w_per_m2(starts_s, self._fed("sun_w_per_m2", middles_s), sun_w_per_m2)
        price, price_troubles = self._prices(time, starts_s)
        sky_loss = np.full(len(starts_s), SKY_LOSS_W_PER_M2)
        weather = np.column_stack((air_c, *self._on_facades(time, sun), sun, sky_loss))
        return Forecast.of(weather, price), [*air_troubles, *sun_troubles, *price_troubles]

    def _fed(self, series: ForecastSeries, at_s: Floats) -> Floats:
        """A feed at these times, and NaN where it does not reach. A price holds until the next."""
        if series not in self._feeds:
            return np.full(len(at_s), np.nan)
        times_s, values = self._feeds[series]
        # The last point stands for as long as the one before it.
        last_span_s = np.diff(times_s[-2:]).sum() or _LONE_POINT_S
        spans_s = np.diff(times_s, append=times_s[-1] + last_span_s)
        before = np.maximum(times_s.searchsorted(at_s, side="right") - 1, 0)
        is_reached = (at_s >= times_s[0]) & (at_s < times_s[before] + spans_s[before])
        if series == "price":
            return np.where(is_reached, values[before], np.nan)
        is_usable = is_reached & (spans_s[before] <= LONGEST_GAP_S)
        return np.where(is_usable, np.interp(at_s, times_s, values), np.nan)

    def _air_c(self, starts_s: list[int], fed_c: Floats, sensor_c: float) -> tuple[Floats, list[Trouble]]:
        now_c = sensor_c if isfinite(sensor_c) else float(fed_c[0])
        self._outdoor.note(starts_s[0], now_c)
        self.known_outdoor_c = now_c
        if isfinite(now_c):
            self._last_outdoor_c = now_c
        # The day before gives the shape, and the present reading the level.
        before_c = self._outdoor.day_before(starts_s)
        guess_c = self._last_outdoor_c + np.nan_to_num(before_c - before_c[0])
        instead = (
            "the outdoor sensor and the day before" if isfinite(now_c) else f"a steady {guess_c[0]:.0f} °C"
        )
        return np.where(np.isnan(fed_c), guess_c, fed_c), self._gaps("outdoor temperature", fed_c, instead)

    def _sun_w_per_m2(self, starts_s: list[int], fed: Floats, sensor: float) -> tuple[Floats, list[Trouble]]:
        """On a horizontal surface."""
        self._sun.note(starts_s[0], max(sensor, 0.0) if isfinite(sensor) else float(fed[0]))
        guess = np.nan_to_num(self._sun.day_before(starts_s))
        return np.where(np.isnan(fed), guess, fed), self._gaps("sun", fed, "the day before, or no sun")

    def _prices(self, time: datetime, starts_s: list[int]) -> tuple[Floats, list[Trouble]]:
        site = self._site
        samples_s = np.arange(starts_s[0], starts_s[-1] + site.step_s, _PRICE_SAMPLE_S)
        fed = self._fed("price", samples_s)
        if not (site.tariff.has_periods or site.tariff.prices):
            # Day-ahead prices end at midnight, and the default tariff of 1 would look very dear after them.
            for days_back in (1, 2):
                fed = np.where(np.isnan(fed), self._fed("price", samples_s - days_back * DAY_S), fed)
        by_step = fed.reshape(len(starts_s), -1)
        tariff = self._timetable.prices(time, len(starts_s))
        price = step_means(np.where(np.isnan(by_step), tariff[:, None], by_step))
        if "price" not in self._feeds:  # a site that only has a tariff lacks nothing
            return price, []
        return price, self._gaps("price", by_step, "the site's tariff")

    def _on_facades(self, time: datetime, horizontal: Floats) -> list[Floats]:
        location = self._site.location
        if location is None:  # as if all the light were diffuse
            return [horizontal * (1 + GROUND_ALBEDO) / 2] * _FACADES
        hours = (np.arange(len(horizontal)) + 0.5) * self._site.step_s / 3600
        sun = Sun(time, hours, location.latitude, location.longitude)
        return sun.on_facades(horizontal, *sun.split(horizontal))

    def _gaps(self, what: str, fed: Floats, instead: str) -> list[Trouble]:
        """A notice, if the feed leaves any of the horizon out. `fed` has a value or a row for each step."""
        is_missing = np.isnan(fed)
        if not is_missing.any():
            return []
        if is_missing.all():
            text = f"No {what} forecast for the coming hours: using {instead}."
        else:
            missing_h = is_missing.mean() * len(fed) * self._site.step_s / 3600
            text = f"The {what} forecast leaves out {missing_h:.3g} of the hours ahead: using {instead}."
        return [Trouble("no_forecast", None, text, what)]
