"""An EPW file's records, laid over a run's days.

The file's clock is taken as the site's standard time, so any file suits any site. Its years are
ignored, and it repeats when it runs out.
"""

import logging
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from zonewatt.errors import InputError
from zonewatt.horizon import Floats
from zonewatt.site import Site
from zonewatt.site.schema import Location
from zonewatt_plant.weather.epw import COLUMNS, LEAP_YEAR, Epw
from zonewatt_plant.weather.place import Place, Records

log = logging.getLogger(__name__)

_SUN_SHIFTS_H = np.array(sorted(range(-120, 121, 5), key=abs)) / 60
_CLOSE_W_PER_M2 = 10.0
_FAR_W_PER_M2 = 60.0
_NEAR_DEGREES = 5.0


class FileWeather:
    def __init__(self, site: Site, epw: Epw, utc_offset_h: float) -> None:
        self._site = site
        self._epw = epw
        if epw.utc_offset_h != utc_offset_h:
            log.warning(
                "%s is in UTC%+g and the site in %s; the file's clock is taken as the site's",
                *(epw.path, epw.utc_offset_h, self._site.timezone),
            )
        self.place = Place(epw.latitude, epw.longitude, epw.utc_offset_h, site.start)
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
        if site.location:
            self._move_to(site.location)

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
        height = np.maximum(np.cos(np.radians(self.place.sun(hours.ravel()).zenith)), 0).reshape(hours.shape)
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

    def _move_to(self, location: Location) -> None:
        east = (location.longitude - self.place.longitude + 180) % 360 - 180
        if max(abs(location.latitude - self.place.latitude), abs(east)) > _NEAR_DEGREES:
            log.warning(
                "%s is far from the site's location, so the sun is placed as in the file", self._epw.path
            )
        else:
            self.place = replace(self.place, latitude=location.latitude, longitude=location.longitude)

    def records(self, hours: Floats) -> Records:
        epw = self._epw
        days = np.arange(hours.min() // 24 - 1, hours.max() // 24 + 2).astype(int)
        in_file = np.array([self._day_for(epw, int(day)) for day in days])
        rows = (in_file[:, None] * epw.per_day + np.arange(epw.per_day)).ravel()
        interval_h = 24 / epw.per_day
        ends_h = 24 * days[0] + (np.arange(len(rows)) + 1) * interval_h
        middles_h = ends_h - interval_h / 2 + self._sun_late_h
        return {
            name: np.interp(hours, middles_h if column.is_mean else ends_h, epw.values[name][rows])
            for name, column in COLUMNS.items()
        }

    def _day_for(self, epw: Epw, days_on: int) -> int:
        """Which of the file's days serves this day of the run."""
        start = self._site.start
        day = start + timedelta(days=days_on)
        by_count = self._day_in_file[start.month, start.day] + days_on
        by_date = self._day_in_file.get((day.month, day.day))
        # Within one pass through a short file, the two differ by no more than a leap day.
        if by_date is not None and (len(epw.days) >= 365 or abs(by_date - by_count) <= 1):
            return by_date
        return by_count % len(epw.days)
