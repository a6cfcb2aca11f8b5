"""The sun's position, and its light on the facades. It imports pvlib, so zone processes must not import it."""

from datetime import datetime

import numpy as np
import pandas as pd
from pvlib import irradiance, solarposition

from zonewatt.horizon import Floats

GROUND_ALBEDO = 0.2
_SOLAR_CONSTANT_W_PER_M2 = 1361.0
_FACADE_AZIMUTHS = (0, 90, 180, 270)


class Sun:
    """The sun at some hours after a moment."""

    def __init__(self, since: datetime, hours: Floats, latitude: float, longitude: float) -> None:
        times = pd.Timestamp(since).tz_convert("UTC") + pd.to_timedelta(hours, unit="h")
        position = solarposition.ephemeris(times, latitude, longitude)
        self.zenith: Floats = position["zenith"].to_numpy()
        self._azimuth = position["azimuth"].to_numpy()
        self._day_of_year = times.day_of_year.to_numpy()

    def split(self, ghi: Floats) -> tuple[Floats, Floats]:
        """Global horizontal light as its direct normal and diffuse parts, by Erbs's correlation."""
        parts = irradiance.erbs(ghi, self.zenith, self._day_of_year)
        return parts["dni"], parts["dhi"]

    def on_facades(self, ghi: Floats, dni: Floats, dhi: Floats) -> list[Floats]:
        """W/m² on the north, east, south and west facades, under Perez's sky."""
        light = (
            self.zenith,
            self._azimuth,
            np.where(self.zenith < 90, dni, 0.0),
            ghi,
            dhi,
            _SOLAR_CONSTANT_W_PER_M2,
        )
        facades = []
        for facing in _FACADE_AZIMUTHS:
            parts = irradiance.get_total_irradiance(90, facing, *light, albedo=GROUND_ALBEDO, model="perez")
            # Perez's sky is undefined where there is no light at all.
            facades.append(
                parts["poa_direct"] + np.nan_to_num(parts["poa_sky_diffuse"]) + parts["poa_ground_diffuse"]
            )
        return facades
