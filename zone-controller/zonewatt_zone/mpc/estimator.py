"""A steady-state Kalman filter that sees only air temperatures.

It works out the walls' temperatures and the unexplained heat gain, and tracks its own error.
"""

import numpy as np

from zonewatt.horizon import Floats
from zonewatt_zone.mpc.model import ZoneModel

ERROR_MEMORY_STEPS = 16
LARGEST_ERROR_K = 0.5  # one wild reading must not narrow the band for hours


class Estimator:
    def __init__(self, model: ZoneModel, temp_c: float, heat_w: float = 0.0) -> None:
        """The walls start at the temperature that would hold the air steady under `heat_w`."""
        self._model = model
        walls_c = temp_c - heat_w * model.b_heat[0] / max(1 - model.a[0, 0], 1e-9)
        self.state = np.array([temp_c, *[walls_c] * (len(model.a) - 2), 0.0])
        self._square_error = 0.0

    @property
    def error_k(self) -> float:
        """The recent root-mean-square error of its one-step predictions."""
        return float(self._square_error**0.5)

    def predict(self, heat_w: float, weather: Floats, neighbours_c: Floats) -> None:
        model = self._model
        self.state = (
            model.a.dot(self.state)
            + model.b_heat * heat_w
            + model.b_weather.dot(weather)
            + model.b_neighbours.dot(neighbours_c)
        )

    def correct(self, temp_c: float) -> None:
        surprise_k = temp_c - float(self.state[0])
        self.state += self._model.kalman_gain * surprise_k
        square = min(abs(surprise_k), LARGEST_ERROR_K) ** 2
        self._square_error += (square - self._square_error) / ERROR_MEMORY_STEPS
