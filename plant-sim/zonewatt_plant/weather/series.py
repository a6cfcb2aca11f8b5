"""The weather at each step of a run, from an EPW file or the built-in week."""

from collections.abc import Callable
from copy import copy
from datetime import datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.site import Site
from zonewatt_plant.bundled import weather_path
from zonewatt_plant.weather.built_in_week import BuiltInWeek
from zonewatt_plant.weather.epw import read_epw
from zonewatt_plant.weather.from_file import FileWeather
from zonewatt_plant.weather.place import Records

_CHUNK_STEPS = 1024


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
        utc_offset_h = min(offsets) / timedelta(hours=1)
        self.epw = read_epw(weather_path(site.weather)) if site.weather else None
        own = site.weather if site.weather and site.weather.is_file() else self.epw and self.epw.path.name
        self.name = str(own or "the built-in week")
        self._source = (
            FileWeather(site, self.epw, utc_offset_h) if self.epw else BuiltInWeek(site, utc_offset_h)
        )
        self.place = self._source.place
        self._chunk: Callable[[int], Floats] = lru_cache(maxsize=3)(self._work_out)

    def for_steps_of(self, site: Site) -> "Weather":
        """The same weather for a site that differs in its step alone."""
        other = copy(self)
        other._site = site
        other._chunk = lru_cache(maxsize=3)(other._work_out)
        return other

    def over(self, step: int, steps: int) -> Floats:
        """A row for each step, with the columns of `rooms.WEATHER`."""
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
        records = self._source.records(hours)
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
        return self._inputs(
            hours, self.records(hours) | ({} if ghi is None else self.place.split(hours, ghi))
        )

    def _work_out(self, chunk: int) -> Floats:
        steps = chunk * _CHUNK_STEPS + np.arange(_CHUNK_STEPS)
        hours = (steps + 0.5) * self._site.step_s / 3600 - self._saving_h
        return self._inputs(hours, self.records(hours))

    def _inputs(self, hours: Floats, records: Records) -> Floats:
        facades = self.place.sun(hours).on_facades(records["ghi"], records["dni"], records["dhi"])
        sky_loss = _black_body_w_per_m2(records["temp_c"]) - records["sky_w_per_m2"]
        return np.column_stack((records["temp_c"], *facades, records["ghi"], sky_loss))
