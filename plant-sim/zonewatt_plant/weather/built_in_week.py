"""A week of weather generated from daily figures, so that no weather file ships. It repeats."""

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.site import Site
from zonewatt_plant.weather.epw import COLUMNS
from zonewatt_plant.weather.place import Place, Records

#: Each day's lowest and highest °C, and global horizontal kWh/m². For cooling these are Shenzhen's on
#: 8-14 July of its typical year (SWERA); for heating they are an invented cold spell, and for both a
#: changeable week in spring.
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
    "both": [
        (4, 13, 3.0),
        (6, 18, 5.0),
        (10, 25, 6.2),
        (17, 31, 6.4),
        (20, 33, 5.8),
        (12, 21, 3.2),
        (5, 14, 2.8),
    ],
}
_SHENZHEN_LATITUDE = 22.55
_SHENZHEN_WEST_OF_MERIDIAN = 5.9
_COLDEST_H = 5.5
_WARMEST_H = 14.5


class BuiltInWeek:
    def __init__(self, site: Site, utc_offset_h: float) -> None:
        self._week = BUILT_IN_WEEKS[site.mode]
        latitude = _SHENZHEN_LATITUDE
        longitude = (15 * utc_offset_h - _SHENZHEN_WEST_OF_MERIDIAN + 180) % 360 - 180
        if site.location:
            latitude = site.location.latitude
            longitude = site.location.longitude
        self.place = Place(latitude, longitude, utc_offset_h, site.start)

    def records(self, hours: Floats) -> Records:
        days = np.arange(hours.min() // 24 - 1, hours.max() // 24 + 2).astype(int)
        low_c, high_c, sun_kwh = np.array(self._week)[days % 7].T
        extremes_h = (24 * days[:, None] + [_COLDEST_H, _WARMEST_H]).ravel()
        extremes_c = np.column_stack((low_c, high_c)).ravel()
        last_extreme, fraction = np.divmod(np.interp(hours, extremes_h, np.arange(len(extremes_h))), 1)
        from_c = extremes_c[last_extreme.astype(int)]
        to_c = extremes_c[last_extreme.astype(int) + 1]
        temp_c = from_c + (to_c - from_c) * (1 - np.cos(np.pi * fraction)) / 2

        # Each day's total is spread as the sun's height is, then split into beam and diffuse.
        quarters_h = (24 * days[:, None] + (np.arange(96) + 0.5) / 4).ravel()
        height = np.maximum(np.cos(np.radians(self.place.sun(quarters_h).zenith)), 0).reshape(len(days), -1)
        spread = 4000 * sun_kwh[:, None] * height / np.maximum(height.sum(axis=1, keepdims=True), 4)
        ghi = np.interp(hours, quarters_h, spread.ravel())
        rest = {name: np.full(len(hours), column.default or 0.0) for name, column in COLUMNS.items()}
        return rest | {"temp_c": temp_c} | self.place.split(hours, ghi)
