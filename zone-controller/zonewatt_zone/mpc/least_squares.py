"""The fit of the learned rooms: recursive least squares in information form, with forgetting and with bounds.

A sample is one step, and its residual is `regressors @ parameters + heat`, in W/m². Only sums over the samples are
kept. New ones are pending until the sensor has shown that it was not stuck. Arrays have a row for each zone.
"""

from dataclasses import dataclass

import daqp
import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt_zone.mpc.parameters import COUNT, FIXED, Priors

#: The time constant of forgetting: long enough to see many kinds of weather, and short enough to follow the seasons.
MEMORY_S = 21 * 86_400
#: A usual residual, and how long one lasts. They set how much data it takes to outweigh the first guesses.
RESIDUAL_W_PER_M2 = 4.0
RESIDUAL_LASTS_S = 7200
#: A sample whose residual is over this many times the room's usual one counts for less.
OUTLIER_RATIO = 3.0
#: A room's usual residual is a moving mean over a day. It starts high, since the first guesses are poor.
USUAL_MEMORY_S = 86_400
FIRST_USUAL_W_PER_M2 = 10 * RESIDUAL_W_PER_M2
#: Gives a residual of zero its full weight.
_TINY_W_PER_M2 = 1e-9

#: `Learned.moments` is the upper triangle, row by row, of the sums of products of the regressors and then the heat.
#: Earlier releases had no regressors for equipment. These are the rows that a list holds, by its length.
_HEAT_ROW = COUNT
_STORED_ROWS = {
    len(rows) * (len(rows) + 1) // 2: rows
    for rows in (np.array([*range(FIXED), _HEAT_ROW]), np.array([*range(COUNT), _HEAT_ROW]))
}


@dataclass(kw_only=True)
class Moments:
    """Sums over the samples."""

    #: Of each regressor times each other one: a matrix for each zone.
    information: Floats
    #: Of each regressor times the heat.
    with_heat: Floats
    heat_squared: Floats

    @classmethod
    def zeros(cls, count: int) -> "Moments":
        return cls(
            information=np.zeros((count, COUNT, COUNT)),
            with_heat=np.zeros((count, COUNT)),
            heat_squared=np.zeros(count),
        )

    def add_sample(self, regressors: Floats, heat: Floats) -> None:
        self.information += regressors[:, :, None] * regressors[:, None]
        self.with_heat += regressors * heat[:, None]
        self.heat_squared += heat * heat

    def add(self, other: "Moments", where: Flags) -> None:
        self.information[where] += other.information[where]
        self.with_heat[where] += other.with_heat[where]
        self.heat_squared[where] += other.heat_squared[where]

    def scale(self, factor: Floats) -> None:
        self.information *= factor[:, None, None]
        self.with_heat *= factor[:, None]
        self.heat_squared *= factor

    def clear(self, where: Flags) -> None:
        self.information[where] = 0.0
        self.with_heat[where] = 0.0
        self.heat_squared[where] = 0.0

    def stored(self, place: int) -> list[float]:
        """One zone's, as `Learned.moments`."""
        matrix = np.zeros((COUNT + 1, COUNT + 1))
        matrix[:COUNT, :COUNT] = self.information[place]
        matrix[:COUNT, _HEAT_ROW] = self.with_heat[place]
        matrix[_HEAT_ROW, _HEAT_ROW] = self.heat_squared[place]
        stored: list[float] = matrix[np.triu_indices(COUNT + 1)].tolist()
        return stored

    def load(self, place: int, stored: list[float]) -> bool:
        """One zone's, from `Learned.moments`. Returns whether the list is of a known layout."""
        held = _STORED_ROWS.get(len(stored))
        if held is None:
            return False
        rows, columns = np.triu_indices(len(held))
        matrix = np.zeros((COUNT + 1, COUNT + 1))
        matrix[held[rows], held[columns]] = stored
        matrix[held[columns], held[rows]] = stored
        self.information[place] = matrix[:COUNT, :COUNT]
        self.with_heat[place] = matrix[:COUNT, _HEAT_ROW]
        self.heat_squared[place] = matrix[_HEAT_ROW, _HEAT_ROW]
        return True


class LeastSquares:
    def __init__(self, priors: Priors, step_s: int) -> None:
        count = len(priors.guess)
        self._priors = priors
        self._step_s = step_s
        self._regularisation = RESIDUAL_W_PER_M2**2 * RESIDUAL_LASTS_S / step_s / priors.deviation**2
        self._usual_residual = np.full(count, FIRST_USUAL_W_PER_M2)
        self._pending = Moments.zeros(count)
        self._pending_s = np.zeros(count)
        self.moments = Moments.zeros(count)
        #: How long a time all the confirmed samples cover.
        self.sampled_s = np.zeros(count)
        self.parameters = priors.guess.copy()

    def add_sample(self, where: Flags, regressors: Floats, heat: Floats) -> None:
        residual = np.abs((regressors * self.parameters).sum(axis=1) + heat)
        largest = OUTLIER_RATIO * np.maximum(self._usual_residual, RESIDUAL_W_PER_M2 / OUTLIER_RATIO)
        clipped = np.minimum(residual, largest)
        change = (clipped - self._usual_residual) * self._step_s / USUAL_MEMORY_S
        self._usual_residual[where] += change[where]
        weight = np.where(where, (clipped + _TINY_W_PER_M2) / (residual + _TINY_W_PER_M2), 0.0)
        self._pending.add_sample(regressors * weight[:, None], heat * weight)
        self._pending_s[where] += self._step_s

    def confirm(self, where: Flags) -> None:
        """Take in these zones' pending samples. The past fades only as new samples come."""
        confirmed_s = np.where(where, self._pending_s, 0.0)
        self.moments.scale(np.exp(-confirmed_s / MEMORY_S))
        self.moments.add(self._pending, where)
        self.sampled_s += confirmed_s
        self.discard(where)

    def discard(self, where: Flags) -> None:
        """Drop these zones' pending samples."""
        self._pending.clear(where)
        self._pending_s[where] = 0.0

    def solve(self, place: int) -> bool:
        """Fit one zone's parameters anew. Returns whether that worked; if not, they stay as they were."""
        least = self._priors.least
        most = self._priors.most[place]
        hessian = self.moments.information[place] + np.diag(self._regularisation)
        gradient = self.moments.with_heat[place] - self._regularisation * self._priors.guess[place]
        no_constraints = np.zeros((0, COUNT))
        parameters, _, status, _ = daqp.solve(hessian, gradient, no_constraints, most, least)
        if status <= 0 or not np.isfinite(parameters.sum()):
            return False
        self.parameters[place] = np.clip(parameters, least, most)
        return True
