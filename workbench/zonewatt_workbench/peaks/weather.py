"""How much of a peak follows the outdoor temperature.

The peak's time of day is taken on every like day: weekdays, or weekends. A change-point model is fitted to those,
as in ASHRAE's inverse models: a base load, a slope above one temperature for cooling, and a slope below another for
heating. The weather's part is what the slopes give at the peak's own temperature. Of the models with no slope, one or
both, the Bayesian information criterion picks one, so that noise is not taken for weather.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.reading.stamps import DAY_S
from zonewatt_workbench.peaks.windows import Windows

#: With fewer like days than this, or a narrower range of temperatures, nothing is said.
LEAST_DAYS = 10
LEAST_RANGE_K = 4.0
#: Outside these, a building that follows the weather is not at its base load.
_BALANCE_C = np.arange(5.0, 26.5, 1.0)
#: A slope rests on at least so many days.
_DAYS_ON_A_SLOPE = 3
#: 1 January 1970 was a Thursday.
_FIRST_WEEKDAY = 3


@dataclass(frozen=True)
class WeatherModel:
    base_w: float
    cooling_above_c: float = np.inf
    cooling_w_per_k: float = 0.0
    heating_below_c: float = -np.inf
    heating_w_per_k: float = 0.0

    def weather_w(self, temp_c: Floats) -> Floats:
        cooling_w = self.cooling_w_per_k * np.maximum(temp_c - self.cooling_above_c, 0)
        heating_w = self.heating_w_per_k * np.maximum(self.heating_below_c - temp_c, 0)
        return cooling_w + heating_w


@dataclass(frozen=True)
class WeatherPart:
    """Of one peak."""

    power_w: float
    model: WeatherModel
    #: The windows that it was fitted to.
    like: Flags


def weather_part(windows: Windows, temp_c: Floats, peak: int) -> WeatherPart | None:
    """None if the readings cannot show it."""
    days, since_s = np.divmod(windows.wall_s, DAY_S)
    is_weekend = (days + _FIRST_WEEKDAY) % 7 >= 5
    like = (since_s == since_s[peak]) & (is_weekend == is_weekend[peak])
    like &= np.isfinite(temp_c) & (windows.covered_s > 0.99 * windows.window_s)
    if np.isnan(temp_c[peak]) or like.sum() < LEAST_DAYS or np.ptp(temp_c[like]) < LEAST_RANGE_K:
        return None
    model = fit_model(temp_c[like], windows.mean_w[like])
    power_w = float(model.weather_w(temp_c[peak : peak + 1])[0])
    return WeatherPart(min(power_w, float(windows.mean_w[peak])), model, like)


def fit_model(temp_c: Floats, power_w: Floats) -> WeatherModel:
    """A balance point lies within the temperatures seen. So with no mild day, the weather's part is understated."""
    balances_c = np.unique(_BALANCE_C.clip(temp_c.min(), temp_c.max())).tolist()
    cooling_c = [np.inf, *(each for each in balances_c if (temp_c > each).sum() >= _DAYS_ON_A_SLOPE)]
    heating_c = [-np.inf, *(each for each in balances_c if (temp_c < each).sum() >= _DAYS_ON_A_SLOPE)]
    pairs = ((above_c, below_c) for above_c, below_c in product(cooling_c, heating_c) if below_c <= above_c)
    models = [_least_squares(temp_c, power_w, above_c, below_c) for above_c, below_c in pairs]
    sound = [each for each in models if min(each.base_w, each.cooling_w_per_k, each.heating_w_per_k) >= 0]

    def criterion(model: WeatherModel) -> float:
        error_w2 = np.mean((power_w - model.base_w - model.weather_w(temp_c)) ** 2)
        # Each slope brings its balance point too.
        parameters = 2 * np.isfinite([model.cooling_above_c, model.heating_below_c]).sum()
        return float(len(temp_c) * np.log(error_w2 + 1.0) + parameters * np.log(len(temp_c)))

    return min(sound, key=criterion)


def _least_squares(temp_c: Floats, power_w: Floats, above_c: float, below_c: float) -> WeatherModel:
    columns = [np.ones(len(temp_c)), np.maximum(temp_c - above_c, 0), np.maximum(below_c - temp_c, 0)]
    base_w, cooling_w_per_k, heating_w_per_k = (
        np.linalg.lstsq(np.column_stack(columns), power_w)[0].round(6).tolist()
    )
    return WeatherModel(base_w, above_c, cooling_w_per_k, below_c, heating_w_per_k)
