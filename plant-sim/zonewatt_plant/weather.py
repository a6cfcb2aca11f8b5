"""The weather at each step of a run, from an EPW file or the built-in week.

A file's clock is taken as the site's standard time, so any file suits any site. Its years are
ignored, and it repeats when it runs out.
"""

import logging
from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from pvlib import irradiance, solarposition

from zonewatt.errors import InputError
from zonewatt.horizon import Floats
from zonewatt.site import Site
from zonewatt.site.schema import Location
from zonewatt_plant.epw import COLUMNS, LEAP_YEAR, Epw, read_epw

log = logging.getLogger(__name__)

GROUND_ALBEDO = 0.2
_FACADE_AZIMUTHS = (0, 90, 180, 270)
_SOLAR_CONSTANT_W_PER_M2 = 1361.0
_CHUNK_STEPS = 1024
_SUN_SHIFTS_H = np.array(sorted(range(-120, 121, 5), key=abs)) / 60
_CLOSE_W_PER_M2, _FAR_W_PER_M2 = 10.0, 60.0
_NEAR_DEGREES = 5.0

#: Each day's lowest and highest °C, and global horizontal kWh/m². For cooling these are Shenzhen's on
#: 8-14 July of its typical year (SWERA); for heating they are an invented cold spell.
BUILT_IN_WEEKS = {
    "cooling": [
        (26, 33, 4.8),
        (26, 34, 6.2),
        (28, 38, 6.1),
        (25, 31, 3.9),
        (25, 28, 2.4),
        (25, 26, 2.8),
        (23, 28, 3.1),
    ],
    "heating": [(1, 7, 1.5), (-2, 4, 2.2), (-6, 0, 2.4), (-3, 2, 1.2), (0, 4, 0.7), (2, 6, 0.9), (2, 8, 1.4)],
}
_SHENZHEN_LATITUDE, _SHENZHEN_WEST_OF_MERIDIAN = 22.55, 5.9
_COLDEST_H, _WARMEST_H = 5.5, 14.5

Records = dict[str, Floats]


def _black_body_w_per_m2(temp_c: Floats) -> Floats:
    return 5.670e-8 * (temp_c + 273.15) ** 4


class Weather:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._midnight = datetime.combine(site.start, time())
        zoned = self._midnight.replace(tzinfo=ZoneInfo(site.timezone))
        # Some zones count winter as a negative saving, so standard time is the year's lowest offset.
        offsets = [(zoned + timedelta(days=days)).utcoffset() or timedelta() for days in (0, 120, 240)]
        self._saving_h = (offsets[0] - min(offsets)) / timedelta(hours=1)
        self.utc_offset_h = min(offsets) / timedelta(hours=1)
        self._epw = read_epw(site.weather) if site.weather else None
        if self._epw:
            self._adopt(self._epw)
        else:
            self.latitude = _SHENZHEN_LATITUDE
            self.longitude = (15 * self.utc_offset_h - _SHENZHEN_WEST_OF_MERIDIAN + 180) % 360 - 180
        if site.location:
            self._move_to(site.location)
        self._chunk: Callable[[int], Floats] = lru_cache(maxsize=3)(self._work_out)

    def _adopt(self, epw: Epw) -> None:
        if epw.utc_offset_h != self.utc_offset_h:
            log.warning(
                "%s is in UTC%+g and the site in %s; the file's clock is taken as the site's",
                *(epw.path, epw.utc_offset_h, self._site.timezone),
            )
        self.latitude, self.longitude, self.utc_offset_h = epw.latitude, epw.longitude, epw.utc_offset_h
        self._day_in_file = {day: place for place, day in enumerate(epw.days)}
        if (2, 28) in self._day_in_file:
            self._day_in_file.setdefault((2, 29), self._day_in_file[2, 28])
        start = self._site.start
        if (start.month, start.day) not in self._day_in_file:
            first, last = (date(LEAP_YEAR, *epw.days[place]) for place in (0, -1))
            raise InputError(
                f"{epw.path} runs from {first:%d %B} to {last:%d %B}, and the run starts on "
                f"{start:%d %B}; set `start` or --start to a day that it has"
            )

        self._sun_late_h = self._find_sun_shift(epw)

    def _find_sun_shift(self, epw: Epw) -> float:
        """How many hours later than their stamps the file's radiation values belong, as PVGIS's do.

        Global radiation is the diffuse plus the beam times the sun's height, but only at the right time.
        """
        days = np.arange(0, len(epw.days), 1 + len(epw.days) // 30)
        rows = (days[:, None] * epw.per_day + np.arange(epw.per_day)).ravel()
        first_day = date(LEAP_YEAR, *epw.days[0]) - date(
            LEAP_YEAR, self._site.start.month, self._site.start.day
        )
        hours = 24 * first_day.days + (rows + 0.5) * 24 / epw.per_day + _SUN_SHIFTS_H[:, None]
        height = np.maximum(np.cos(np.radians(self._sun(hours.ravel())[0])), 0).reshape(hours.shape)
        ghi, dni, dhi = (epw.values[name][rows] for name in ("ghi", "dni", "dhi"))
        misfit = np.sqrt(np.mean((ghi - dhi - dni * height) ** 2, axis=1))
        if misfit[0] > max(3 * misfit.min(), _CLOSE_W_PER_M2):
            shift_h = float(_SUN_SHIFTS_H[misfit.argmin()])
            log.warning(
                "%s: its radiation is moved by %+.0f minutes, to match the sun", epw.path, 60 * shift_h
            )
            return shift_h
        if misfit[0] > _FAR_W_PER_M2:
            log.warning("%s: its radiation does not match the sun at its LOCATION on its dates", epw.path)
        return 0.0

    def _move_to(self, place: Location) -> None:
        apart = max(
            abs(place.latitude - self.latitude), abs((place.longitude - self.longitude + 180) % 360 - 180)
        )
        if self._epw and apart > _NEAR_DEGREES:
            log.warning(
                "%s is far from the site's location, so the sun is placed as in the file", self._epw.path
            )
        else:
            self.latitude, self.longitude = place.latitude, place.longitude

    def over(self, step: int, steps: int) -> Floats:
        """A row for each step, with the columns of `thermal.WEATHER`."""
        chunk, offset = divmod(step, _CHUNK_STEPS)
        rows = self._chunk(chunk)[offset : offset + steps]
        return (
            rows if len(rows) == steps else np.vstack((rows, self.over(step + len(rows), steps - len(rows))))
        )

    def standard_time(self, step: int) -> datetime:
        """When the step begins, on the weather's clock."""
        return self._midnight + step * self._site.step - timedelta(hours=self._saving_h)

    def records(self, hours: Floats) -> Records:
        """The columns of `epw.COLUMNS` and `dew_c`, at hours since midnight standard time on the first day."""
        records = self._from_file(self._epw, hours) if self._epw else self._built_in(hours)
        temp_c = records["temp_c"]
        magnus = np.log(np.clip(records["humidity"], 1, 100) / 100) + 17.62 * temp_c / (243.12 + temp_c)
        dew_c = 243.12 * magnus / (17.62 - magnus)
        # Clark and Allen's emissivity of a clear sky, raised for one that is half covered.
        emissivity = 1.06 * (0.787 + 0.764 * np.log((dew_c + 273.15) / 273))
        sky = records["sky_w_per_m2"]
        sky = np.where(np.isnan(sky), emissivity * _black_body_w_per_m2(temp_c), sky)
        return records | {"dew_c": dew_c, "sky_w_per_m2": sky}

    def at(self, seconds: Floats, ghi: Floats | None = None) -> Floats:
        """Like `over`, at times since 1970. A measured `ghi` stands in for the weather's own sun."""
        hours = (seconds - self._site.time_of(0).timestamp()) / 3600 - self._saving_h
        return self._inputs(hours, self.records(hours) | ({} if ghi is None else self._split(hours, ghi)))

    def _work_out(self, chunk: int) -> Floats:
        steps = chunk * _CHUNK_STEPS + np.arange(_CHUNK_STEPS)
        hours = (steps + 0.5) * self._site.step_s / 3600 - self._saving_h
        return self._inputs(hours, self.records(hours))

    def _inputs(self, hours: Floats, records: Records) -> Floats:
        zenith, azimuth = self._sun(hours)
        dni = np.where(zenith < 90, records["dni"], 0.0)
        sun = (zenith, azimuth, dni, records["ghi"], records["dhi"], _SOLAR_CONSTANT_W_PER_M2)
        facades = []
        for facing in _FACADE_AZIMUTHS:
            parts = irradiance.get_total_irradiance(90, facing, *sun, albedo=GROUND_ALBEDO, model="perez")
            # Perez's sky is undefined where there is no light at all.
            diffuse = np.nan_to_num(parts["poa_sky_diffuse"])
            facades.append(parts["poa_direct"] + diffuse + parts["poa_ground_diffuse"])
        sky_loss = _black_body_w_per_m2(records["temp_c"]) - records["sky_w_per_m2"]
        return np.column_stack((records["temp_c"], *facades, records["ghi"], sky_loss))

    def _sun(self, hours: Floats) -> tuple[Floats, Floats]:
        times = pd.Timestamp(self._midnight, tz="UTC") + pd.to_timedelta(hours - self.utc_offset_h, unit="h")
        position = solarposition.ephemeris(times, self.latitude, self.longitude)
        return position["zenith"].to_numpy(), position["azimuth"].to_numpy()

    def _from_file(self, epw: Epw, hours: Floats) -> Records:
        days = np.arange(hours.min() // 24 - 1, hours.max() // 24 + 2).astype(int)
        places = np.array([self._place_of(epw, int(day)) for day in days])
        rows = (places[:, None] * epw.per_day + np.arange(epw.per_day)).ravel()
        interval_h = 24 / epw.per_day
        ends_h = 24 * days[0] + (np.arange(len(rows)) + 1) * interval_h
        middles_h = ends_h - interval_h / 2 + self._sun_late_h
        return {
            name: np.interp(hours, middles_h if column.is_mean else ends_h, epw.values[name][rows])
            for name, column in COLUMNS.items()
        }

    def _place_of(self, epw: Epw, days_on: int) -> int:
        """Which of the file's days serves this day of the run."""
        start = self._site.start
        day = start + timedelta(days=days_on)
        in_turn = self._day_in_file[start.month, start.day] + days_on
        by_date = self._day_in_file.get((day.month, day.day))
        # Within one pass through a short file, the two differ by no more than a leap day.
        if by_date is not None and (len(epw.days) >= 365 or abs(by_date - in_turn) <= 1):
            return by_date
        return in_turn % len(epw.days)

    def _built_in(self, hours: Floats) -> Records:
        days = np.arange(hours.min() // 24 - 1, hours.max() // 24 + 2).astype(int)
        low_c, high_c, sun_kwh = np.array(BUILT_IN_WEEKS[self._site.mode])[days % 7].T
        turns_h = (24 * days[:, None] + [_COLDEST_H, _WARMEST_H]).ravel()
        turns_c = np.column_stack((low_c, high_c)).ravel()
        turn, fraction = np.divmod(np.interp(hours, turns_h, np.arange(len(turns_h))), 1)
        from_c, to_c = turns_c[turn.astype(int)], turns_c[turn.astype(int) + 1]
        temp_c = from_c + (to_c - from_c) * (1 - np.cos(np.pi * fraction)) / 2

        # Each day's total is spread as the sun's height is, then split into beam and diffuse.
        quarters_h = (24 * days[:, None] + (np.arange(96) + 0.5) / 4).ravel()
        height = np.maximum(np.cos(np.radians(self._sun(quarters_h)[0])), 0).reshape(len(days), -1)
        spread = 4000 * sun_kwh[:, None] * height / np.maximum(height.sum(axis=1, keepdims=True), 4)
        ghi = np.interp(hours, quarters_h, spread.ravel())
        rest = {name: np.full(len(hours), column.default or 0.0) for name, column in COLUMNS.items()}
        return rest | {"temp_c": temp_c} | self._split(hours, ghi)

    def _split(self, hours: Floats, ghi: Floats) -> Records:
        """Global radiation as beam and diffuse."""
        day_of_year = (self._site.start.timetuple().tm_yday + hours // 24) % 365
        split = irradiance.erbs(ghi, self._sun(hours)[0], day_of_year)
        return {"ghi": ghi, "dni": split["dni"], "dhi": split["dhi"]}
