"""Steady-state Kalman filters that see only air temperatures. Arrays have a row for each zone.

Each estimates its walls' temperatures and the disturbance, and tracks its own errors. A sensor whose reading
repeats may be stuck, so what such readings did to the estimate can be undone.
"""

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt_zone.mpc.arrays import all_of, any_of
from zonewatt_zone.mpc.model import AIR, Models

#: The one-step error is a moving mean over about this many steps.
ERROR_MEMORY_STEPS = 16
#: One wild reading must not narrow the band for hours.
LARGEST_ERROR_K = 0.5
#: A model is scored by its *misses*: its errors when it runs open loop for up to this long, as a plan needs it to.
OPEN_LOOP_S = 4 * 3600
#: The score covers whole days, so that it does not follow the time of day.
SCORE_MEMORY_S = 2 * 86_400
#: One wild reading must not decide between two models.
LARGEST_MISS_K = 5.0

# Three copies of the state are predicted together, as the columns of one matrix.
_FILTERED = 0  # the estimate
_BEFORE_REPEATS = 1  # what it would be, had a reading that repeats never been used
_OPEN_LOOP = 2  # with no correction since it was last reset


class Estimator:
    def __init__(self, models: Models, step_s: int) -> None:
        count, states = models.gain.shape
        self.models = models
        self._open_loop_steps = OPEN_LOOP_S // step_s
        self._score_memory_steps = SCORE_MEMORY_S // step_s
        self._steps = 0
        self._states = np.zeros((count, states, 3))
        self.has_estimate: Flags = np.zeros(count, dtype=bool)
        self._last_reading_c = np.zeros(count)
        self._is_repeating = np.zeros(count, dtype=bool)
        self._innovation_k = np.zeros(count)
        self._square_error = np.zeros(count)
        #: The steps since the reading last changed; and those before that, in which the sensor was thus alive.
        self.unconfirmed_steps = np.zeros(count)
        self.confirmed_steps = np.zeros(count)
        #: The mean square of the misses, and the number of steps behind that.
        self.square_miss = np.zeros(count)
        self.scored_steps = np.zeros(count)

    @property
    def state(self) -> Floats:
        return self._states[..., _FILTERED]

    @property
    def error_k(self) -> Floats:
        """The recent root-mean-square error of the one-step predictions."""
        return np.sqrt(self._square_error)

    def forget(self, where: Flags) -> None:
        self.has_estimate = self.has_estimate & ~where

    def start(self, where: Flags, temp_c: Floats, heat_w: Floats) -> None:
        """The walls start at the temperature that would hold the air steady under `heat_w`."""
        if not any_of(where):
            return
        measured = np.column_stack((temp_c, heat_w))[where]
        self._states[where] = self.models.start[where] @ measured[..., None]
        self.has_estimate = self.has_estimate | where
        self._last_reading_c[where] = np.nan
        self._square_error[where] = 0.0
        self.unconfirmed_steps[where] = 0.0
        self.confirmed_steps[where] = 0.0

    def predict(self, inputs: Floats) -> None:
        """The time update, over one step."""
        self._states = self.models.a @ self._states + self.models.b @ inputs[..., None]
        self.unconfirmed_steps += 1.0
        self._steps += 1

    def correct(self, temp_c: Floats, may_learn: Flags) -> None:
        """The measurement update. NaN is no reading. Unless it `may_learn`, only the air is set to the reading."""
        is_read = np.isfinite(temp_c)
        learns = may_learn & is_read
        self._score(temp_c, learns & (self.unconfirmed_steps > 0.0))
        self._track_repeats(temp_c, is_read)

        state = self.state
        air_c = state[:, AIR]
        self._innovation_k = np.where(learns, temp_c - air_c, 0.0)
        state += self.models.gain * self._innovation_k[:, None]
        square = np.square(np.minimum(np.abs(self._innovation_k), LARGEST_ERROR_K))
        np.copyto(self._square_error, _toward(self._square_error, square, ERROR_MEMORY_STEPS), where=learns)

        if not all_of(learns):
            np.copyto(air_c, temp_c, where=is_read & ~learns)
            np.copyto(self._states[..., _OPEN_LOOP], state, where=~learns[:, None])
        if self._steps % self._open_loop_steps == 0:
            self._states[..., _OPEN_LOOP] = state

    def _score(self, temp_c: Floats, where: Flags) -> None:
        miss_k = np.fmin(np.abs(temp_c - self._states[:, AIR, _OPEN_LOOP]), LARGEST_MISS_K)
        steps = np.minimum(self.scored_steps + 1.0, self._score_memory_steps)
        np.copyto(self.square_miss, _toward(self.square_miss, np.square(miss_k), steps), where=where)
        np.copyto(self.scored_steps, steps, where=where)

    def _track_repeats(self, temp_c: Floats, is_read: Flags) -> None:
        has_changed = is_read & (temp_c != self._last_reading_c)
        if not all_of(has_changed):
            self._begin_repeats(is_read & ~has_changed & ~self._is_repeating)
        np.copyto(self.confirmed_steps, self.confirmed_steps + self.unconfirmed_steps, where=has_changed)
        np.copyto(self._last_reading_c, temp_c, where=has_changed)
        self.unconfirmed_steps[has_changed] = 0.0
        self._is_repeating[has_changed] = False

    def _begin_repeats(self, where: Flags) -> None:
        if not any_of(where):
            return
        # The reading that now repeats was first used a step ago, so that correction is taken out too.
        correction = self.models.gain[where] * self._innovation_k[where, None]
        carried = self.models.a[where] @ correction[..., None]
        self._states[where, :, _BEFORE_REPEATS] = self.state[where] - carried[..., 0]
        self._is_repeating[where] = True

    def lose_reading(self, where: Flags, coast_steps: float) -> None:
        """If a reading had been repeating before it was lost, its corrections are undone.

        No estimate is left if it had repeated for longer than a zone may coast, and longer than it had been alive.
        """
        was_stuck = where & self._is_repeating
        if not any_of(was_stuck):
            return
        self.forget(was_stuck & (self.unconfirmed_steps > np.maximum(coast_steps, self.confirmed_steps)))
        self._states[was_stuck, :, _FILTERED] = self._states[was_stuck, :, _BEFORE_REPEATS]
        self._is_repeating[was_stuck] = False


def _toward(mean: Floats, value: Floats, memory_steps: Floats | float) -> Floats:
    """One step of a moving mean."""
    return mean + (value - mean) / memory_steps
