"""Seeded imperfections: of sensors, of the forecast, and of the building against its model.

Each draw depends on the seed and the step alone, so a run gives the same numbers on any bus.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from math import floor

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.physics.network import Network

_ERROR_LASTS_STEPS = 24
_SUN_ERROR_PER_K = 0.15
_METER_FLICKER = 1e-5
_SEEDS = 2**32  # the steps before the start are negative


@dataclass(frozen=True)
class Noise:
    """The first three are standard deviations."""

    sensor_k: float = 0.0
    #: At the horizon's end; it grows from nothing. The sun is out by 15% for each kelvin.
    forecast_k: float = 0.0
    #: Of each capacity and conductance, as a fraction.
    model: float = 0.0
    seed: int = 0
    #: Under the demand limiter: the time constant with which thermostats follow their set points.
    thermostat_lag_s: float = 0.0
    #: Under the demand limiter: the smallest change that a thermostat takes, if not the site's.
    setpoint_step_k: float | None = None
    #: Under the demand limiter: how often each thermostat is changed by hand or by its own schedule, in a day of use.
    local_changes_per_day: float = 0.0

    def sensed(self, step: int, temp_c: Floats) -> Floats:
        if not self.sensor_k:
            return temp_c
        return temp_c + np.random.default_rng([self.seed, 0, step % _SEEDS]).normal(
            0, self.sensor_k, len(temp_c)
        )

    def metered(self, interval: int, power_w: float) -> float:
        """A live meter's last digit is never still, which is how a frozen one is told from it."""
        return power_w * (1 + _METER_FLICKER * (interval % 2 - 0.5))

    def forecast(self, step: int, weather: Floats) -> Floats:
        if not self.forecast_k:
            return weather
        # The error belongs to the time forecast, so one forecast errs much as the one before did.
        when = (step + np.arange(len(weather))) / _ERROR_LASTS_STEPS
        knots = range(floor(when[0]), floor(when[-1]) + 2)
        draws = np.array(
            [np.random.default_rng([self.seed, 1, knot % _SEEDS]).normal(size=2) for knot in knots]
        )
        growth = self.forecast_k * np.sqrt(np.arange(1, len(weather) + 1) / len(weather))
        air_k, sun_k = (growth * np.interp(when, knots, column) for column in draws.T)
        sun = weather[:, 1:-1] * np.maximum(1 + _SUN_ERROR_PER_K * sun_k, 0)[:, None]
        return np.column_stack((weather[:, 0] + air_k, sun, weather[:, -1]))

    def network(self) -> Network:
        return _Misbuilt(self) if self.model else Network()


class _Misbuilt(Network):
    """A network whose parts differ from the drawings. A conductance is still the same both ways."""

    def __init__(self, noise: Noise) -> None:
        super().__init__()
        random = np.random.default_rng([noise.seed, 2])
        self._draw: Callable[[], float] = lambda: float(random.lognormal(0, noise.model))
        self._factors: dict[frozenset[Hashable], float] = defaultdict(self._draw)

    def add(self, node: Hashable, j_per_k: float) -> None:
        super().add(node, j_per_k * self._draw())

    def tie(self, node: Hashable, other: Hashable, w_per_k: float) -> None:
        super().tie(node, other, w_per_k * self._factors[frozenset((node, other))])
