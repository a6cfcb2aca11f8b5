"""Models over the horizon: the air at the end of each step, as a sum of responses. A row is a zone.

The response to a series is its convolution with the impulse response. That is kept as a spectrum, which is far
smaller than its matrix. Series are padded to twice the horizon, so that a convolution does not wrap round.
"""

import numpy as np
from numpy.fft import irfft, rfft
from numpy.typing import NDArray

from zonewatt.horizon import Floats, Moves, Places
from zonewatt_zone.mpc.model import AIR, HEAT, Models

Spectra = NDArray[np.complex128]


class Condensed:
    def __init__(self, models: Models, steps: int, weather_inputs: int) -> None:
        """The heat and the `weather_inputs` after it are series. The other inputs are steady over the horizon."""
        count, states, inputs = models.b.shape
        self._steps = steps
        self._series_inputs = 1 + weather_inputs
        self._from_state = np.zeros((count, steps, states))
        self._spectra = np.zeros((count, self._series_inputs, steps + 1), dtype=complex)
        #: The step response to each steady input.
        self.from_steady = np.zeros((count, steps, inputs - self._series_inputs))
        #: The step response to heat: the air's rise after a watt has been held for 0, 1, 2, ... steps.
        self.step_k_per_w = np.zeros((count, steps + 1))
        self.renew(models, np.arange(count))

    def renew(self, models: Models, at: Places) -> None:
        """These zones' models have changed."""
        from_state = _air_from_state(models.a[at], self._steps)
        impulses = from_state[:, :-1] @ models.b[at]
        of_series = impulses[..., : self._series_inputs]
        of_steady = impulses[..., self._series_inputs :]
        self._from_state[at] = from_state[:, 1:]
        self._spectra[at] = rfft(of_series.transpose(0, 2, 1), 2 * self._steps)
        self.from_steady[at] = of_steady.cumsum(axis=1)
        self.step_k_per_w[at, 1:] = impulses[..., HEAT].cumsum(axis=1)

    def free_c(self, state: Floats, heat_w: Floats, weather: Floats, steady: Floats) -> Floats:
        """The free response. `weather` has a row for each step, and is the same for all zones."""
        padded = 2 * self._steps
        count = len(heat_w)
        inputs = rfft(np.concatenate((heat_w, weather.T)), padded)
        spectrum = self._spectra[:, HEAT] * inputs[:count]
        # z is the zone, i the input and f the frequency.
        spectrum += np.einsum("zif,if->zf", self._spectra[:, HEAT + 1 :], inputs[count:])
        from_series_k = irfft(spectrum, padded)[:, : self._steps]
        otherwise_c = self._from_state @ state[..., None] + self.from_steady @ steady[..., None]
        free_c: Floats = otherwise_c[..., 0] + from_series_k
        return free_c


def _air_from_state(a: Floats, steps: int) -> Floats:
    """The air's row of a to the power of 0, 1, ... `steps`."""
    count, states, _ = a.shape
    rows = np.zeros((count, steps + 1, states))
    rows[:, 0, AIR] = 1.0
    for step in range(steps):
        rows[:, step + 1] = (rows[:, step, None] @ a)[:, 0]
    return rows


def impulse_spectra(step_response: Floats) -> Spectra:
    impulses = np.diff(step_response)
    return rfft(impulses, 2 * impulses.shape[1])


def warming_k(impulses: Spectra, heat: Floats) -> Floats:
    """The forced response: what a series of heat adds to the air."""
    steps = heat.shape[1]
    return irfft(impulses * rfft(heat, 2 * steps), 2 * steps)[:, :steps]


def response_to(moves: Moves, step_response: Floats) -> Floats:
    """A matrix for each zone: the air at the end of each move (rows), for a unit of heat over each (columns)."""
    since_start = moves.ends[:, None] + 1 - moves.starts
    since_end = since_start - moves.lengths
    response: Floats = step_response.take(since_start.clip(0), axis=1)
    response -= step_response.take(since_end.clip(0), axis=1)
    return response
