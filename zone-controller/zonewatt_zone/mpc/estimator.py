"""Steady-state Kalman filters that see only air temperatures. Arrays have a row for each zone.

Each works out its walls' temperatures and the unexplained heat gain, and tracks its own errors.
"""

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt_zone.mpc.model import Models

ERROR_MEMORY_STEPS = 16
LARGEST_ERROR_K = 0.5  # one wild reading must not narrow the band for hours
#: A model is judged by running on its own for this long at a time, over this long a past.
AHEAD_S, JUDGED_S, LARGEST_MISS_K = 4 * 3600, 2 * 86_400, 5.0
#: The columns of the state: as estimated; as it would be without a reading that repeats; and on its own.
_READ, _UNREAD, _ALONE = range(3)


class Estimator:
    def __init__(self, models: Models, step_s: int) -> None:
        self.models, count = models, len(models.a)
        self._ahead, self._judged = AHEAD_S // step_s, JUDGED_S // step_s
        self._states = np.zeros((*models.gain.shape, 3))
        #: Where there is an estimate; and where its reading repeats.
        self.known, self._repeats = np.zeros((2, count), dtype=bool)
        self._read_c, self._surprise_k, self._square_error = np.zeros((3, count))
        #: Since the reading last changed, and before that.
        self.unsure_steps, self.sure_steps = np.zeros((2, count))
        #: The mean square of its errors when on its own, and the number of steps behind that.
        self.square_miss, self.judged_steps = np.zeros((2, count))
        self._steps = 0

    @property
    def state(self) -> Floats:
        return self._states[..., _READ]

    @property
    def error_k(self) -> Floats:
        """The recent root-mean-square error of its one-step predictions."""
        return np.sqrt(self._square_error)

    def start(self, where: Flags, temp_c: Floats, heat_w: Floats) -> None:
        """The walls start at the temperature that would hold the air steady under `heat_w`."""
        if where.any():
            given = np.column_stack((temp_c, heat_w))[where]
            self._states[where] = self.models.start[where] @ given[..., None]
            self._read_c[where], self.known = np.nan, self.known | where
            for each in (self._square_error, self.unsure_steps, self.sure_steps):
                each[where] = 0.0

    def predict(self, inputs: Floats) -> None:
        self._states = self.models.a @ self._states + self.models.b @ inputs[..., None]
        self.unsure_steps += 1
        self._steps += 1

    def correct(self, temp_c: Floats, learn: Flags) -> None:
        """NaN is no reading. Unless it may `learn`, the air is taken as read and all else stays."""
        states, gain, read = self._states, self.models.gain, np.isfinite(temp_c)
        learn, moved = learn & read, read & (temp_c != self._read_c)
        self._judge(temp_c, learn & (self.unsure_steps > 0))
        if (first := read & ~moved & ~self._repeats).any():
            taught = self.models.a[first] @ (gain[first] * self._surprise_k[first, None])[..., None]
            states[first, :, _UNREAD] = states[first, :, _READ] - taught[..., 0]
        self.sure_steps += self.unsure_steps * moved
        self.unsure_steps[moved], self._read_c[moved] = 0, temp_c[moved]
        self._repeats = (self._repeats | read) & ~moved
        self._surprise_k = surprise_k = np.where(learn, temp_c - states[:, 0, _READ], 0.0)
        states[..., _READ] += gain * surprise_k[:, None]
        np.copyto(states[:, 0, _READ], temp_c, where=read & ~learn)
        square = np.minimum(np.abs(surprise_k), LARGEST_ERROR_K) ** 2
        self._square_error += learn * (square - self._square_error) / ERROR_MEMORY_STEPS
        anew = ~learn | (self._steps % self._ahead == 0)
        states[anew, :, _ALONE] = states[anew, :, _READ]

    def _judge(self, temp_c: Floats, where: Flags) -> None:
        square = np.fmin(np.abs(temp_c - self._states[:, 0, _ALONE]), LARGEST_MISS_K) ** 2
        self.judged_steps = np.minimum(self.judged_steps + where, self._judged)
        self.square_miss += where * (square - self.square_miss) / np.maximum(self.judged_steps, 1)

    def lose_reading(self, where: Flags, coast_steps: float) -> None:
        """If it had stopped moving before it was lost, what it taught since is undone. Nothing is left to go
        on if that was longer than a zone may coast, and longer than the room had been known."""
        if (where := where & self._repeats).any():
            self.known = self.known & ~(
                where & (self.unsure_steps > np.maximum(coast_steps, self.sure_steps))
            )
            self._states[where, :, _READ], self._repeats[where] = self._states[where, :, _UNREAD], False
