"""Design days from the weather's own records, so that a model's equipment is sized for where it runs.

They are ASHRAE's conditions: what is exceeded in 0.4% of the hours, in cold, in heat and in humidity.
"""

from datetime import date
from typing import Any

import numpy as np

from zonewatt.horizon import Floats
from zonewatt_plant.weather.epw import LEAP_YEAR
from zonewatt_plant.weather.series import Weather

EXCEEDED_PERCENT = 0.4
#: A file of one season must still give the equipment of the other some size.
MILDEST_WINTER_C = 12.0
MILDEST_SUMMER_C = 24.0


class Climate:
    def __init__(self, weather: Weather) -> None:
        self._records = weather.records(np.arange(1, 365 * 24 + 1, dtype=float))
        first = date(LEAP_YEAR, weather.place.start.month, weather.place.start.day)
        self._months = (np.datetime64(first) + np.arange(365)).astype("datetime64[M]").astype(int) % 12 + 1
        self._pressure_pa = float(np.median(self._records["pressure_pa"]))
        #: By the standard atmosphere. EnergyPlus takes the air's density from it.
        self.elevation_m: float = (1 - (self._pressure_pa / 101_325) ** (1 / 5.2559)) / 2.25577e-5

    def design_days(self) -> dict[str, dict[str, Any]]:
        """The fields of each SizingPeriod:DesignDay, by name."""
        temp_c = self._records["temp_c"]
        dew_c = self._records["dew_c"]
        daily_c = temp_c.reshape(-1, 24)
        months = np.unique(self._months)
        means_c = [daily_c[self._months == month].mean() for month in months]
        coldest = int(months[np.argmin(means_c)])
        hottest = int(months[np.argmax(means_c)])
        range_k = float(np.ptp(daily_c[self._months == hottest], axis=1).mean())
        cold_c = min(float(np.percentile(temp_c, EXCEEDED_PERCENT)), MILDEST_WINTER_C)
        days = {"Cold": self._day("WinterDesignDay", coldest, cold_c, cold_c, 0.0)}
        # The moist air's enthalpy, in kJ/kg, ranks hours as the wet bulb does.
        moisture = 0.622 * 611.2 * np.exp(17.62 * dew_c / (243.12 + dew_c)) / self._pressure_pa
        for name, severity in (("Hot", temp_c), ("Humid", 1.006 * temp_c + 2501 * moisture)):
            hours = _around_the_design_hour(severity)
            hot_c = max(float(temp_c[hours].mean()), MILDEST_SUMMER_C)
            days[name] = self._day("SummerDesignDay", hottest, hot_c, float(dew_c[hours].mean()), range_k)
        return days

    def _day(self, kind: str, month: int, temp_c: float, dew_c: float, range_k: float) -> dict[str, Any]:
        return {
            "month": month,
            "day_of_month": 21,
            "day_type": kind,
            "maximum_dry_bulb_temperature": round(temp_c, 1),
            "daily_dry_bulb_temperature_range": round(range_k, 1),
            "humidity_condition_type": "DewPoint",
            "wetbulb_or_dewpoint_at_maximum_dry_bulb": round(dew_c, 1),
            "barometric_pressure": round(self._pressure_pa),
            "wind_speed": round(float(self._records["wind_m_per_s"].mean()), 1),
            "wind_direction": 270,
            "solar_model_indicator": "ASHRAEClearSky",
            "sky_clearness": float(kind == "SummerDesignDay"),
        }


def _around_the_design_hour(severity: Floats) -> Any:
    """The hours that rank next to it, whose mean gives the conditions that go with it."""
    rank = round(len(severity) * EXCEEDED_PERCENT / 100)
    return np.argsort(-severity, kind="stable")[rank // 2 : rank + rank // 2]
