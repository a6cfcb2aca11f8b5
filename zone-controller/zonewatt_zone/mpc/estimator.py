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
        self._square_error, self._read_c, self._surprise_k = 0.0, np.nan, 0.0
        #: Since the reading last changed, and before that.
        self.unsure_steps = self._sure_steps = 0
        #: While the reading repeats: the state as it would be without that value.
        self._unread: Floats | None = None

    @property
    def error_k(self) -> float:
        """The recent root-mean-square error of its one-step predictions."""
        return float(self._square_error**0.5)

    def predict(self, heat_w: float, weather: Floats, neighbours_c: Floats) -> None:
        model = self._model
        push = model.b_heat * heat_w + model.b_weather.dot(weather) + model.b_neighbours.dot(neighbours_c)
        self.state, self.unsure_steps = model.a.dot(self.state) + push, self.unsure_steps + 1
        if self._unread is not None:
            self._unread = model.a.dot(self._unread) + push

    def correct(self, temp_c: float, *, learn: bool = True) -> None:
        """Unless it may `learn`, the air is taken as read and all else stays."""
        if temp_c != self._read_c:
            self._sure_steps += self.unsure_steps
            self._read_c, self._unread, self.unsure_steps = temp_c, None, 0
        elif self._unread is None:
            self._unread = self.state - self._model.a.dot(self._model.kalman_gain) * self._surprise_k
        self._surprise_k = surprise_k = (temp_c - float(self.state[0])) * learn
        if not learn:
            self.state[0] = temp_c
            return
        self.state += self._model.kalman_gain * surprise_k
        square = min(abs(surprise_k), LARGEST_ERROR_K) ** 2
        self._square_error += (square - self._square_error) / ERROR_MEMORY_STEPS

    def without_reading(self, coast_steps: float) -> "Estimator | None":
        """If the reading had stopped moving before it was lost, what it taught since is undone. Nothing is left
        to go on if that was longer than a zone may coast, and longer than the room had been known."""
        if self._unread is not None:
            if self.unsure_steps > max(coast_steps, self._sure_steps):
                return None
            self.state, self._unread = self._unread, None
        return self
