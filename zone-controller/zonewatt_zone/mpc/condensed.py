"""Models over the horizon: the air at the end of each step, as a sum of responses. A row is a zone.

A response to a series is a convolution, and is kept as a spectrum, which is far smaller than its matrix.
"""

import numpy as np
from numpy.fft import irfft, rfft

from zonewatt.horizon import Floats, Moves, Places
from zonewatt_zone.mpc.model import Models


class Condensed:
    def __init__(self, models: Models, steps: int, varying: int) -> None:
        """The first input is the heat, and the next `varying` are series. The rest stay as they are."""
        (count, states, inputs), self._steps, self._series = models.b.shape, steps, 1 + varying
        self._from_state = np.zeros((count, steps, states))
        self._spectra = np.zeros((count, self._series, steps + 1), dtype=complex)
        #: To one unit of each steady input; and to a watt held for 0, 1, 2, ... steps.
        self.from_steady = np.zeros((count, steps, inputs - self._series))
        self.from_held = np.zeros((count, steps + 1))
        self.renew(models, np.arange(count))

    def renew(self, models: Models, at: Places) -> None:
        a, seen = models.a[at], np.zeros((len(at), self._steps + 1, models.a.shape[1]))
        seen[:, 0, 0] = 1.0
        for step in range(self._steps):
            seen[:, step + 1] = (seen[:, step, None] @ a)[:, 0]
        pulses = seen[:, :-1] @ models.b[at]
        self._from_state[at] = seen[:, 1:]
        self._spectra[at] = rfft(pulses[..., : self._series].transpose(0, 2, 1), 2 * self._steps)
        self.from_steady[at] = pulses[..., self._series :].cumsum(axis=1)
        self.from_held[at, 1:] = pulses[..., 0].cumsum(axis=1)

    def free_c(self, state: Floats, heat_w: Floats, series: Floats, steady: Floats) -> Floats:
        """`series` has a row for each step, and is the same for all zones."""
        size = 2 * self._steps
        spectrum = self._spectra[:, 0] * rfft(heat_w, size)
        spectrum += np.einsum("zif,fi->zf", self._spectra[:, 1:], rfft(series, size, axis=0))
        given_c = self._from_state @ state[..., None] + self.from_steady @ steady[..., None]
        free_c: Floats = given_c[..., 0] + irfft(spectrum, size)[:, : self._steps]
        return free_c


def warming_k(from_held: Floats, heat_w: Floats) -> Floats:
    """What a series of heat adds to the air."""
    size = 2 * heat_w.shape[1]
    return irfft(rfft(np.diff(from_held), size) * rfft(heat_w, size), size)[:, : size // 2]


def response_to(moves: Moves, from_held: Floats) -> Floats:
    """The air at the end of each move, for a watt over each."""
    since = moves.ends[:, None] + 1 - moves.starts
    response: Floats = from_held.take(since.clip(0), axis=1)
    response -= from_held.take((since - moves.lengths).clip(0), axis=1)
    return response
