"""Rooms that learn while they run. Arrays have a row for each zone, and heat is for each m².

A learned room is its air and three masses, of fixed time constants. Over a step,

    heat = sum(conductance * (air - other)) - sum(weight * source)

where the others are the air a step ago, the masses and the outdoors, and the sources are people, the sun and
the time of day. All of these follow from what is measured, so the fit is linear. Its bounds keep each
conductance positive, so that any room which it finds is stable and conserves energy.
"""

from collections.abc import Sequence

import daqp
import numpy as np

from zonewatt.horizon import Flags, Floats, Places
from zonewatt.physics.rooms import WEATHER
from zonewatt.site import Site, Zone
from zonewatt_zone.mpc.condensed import Condensed
from zonewatt_zone.mpc.estimator import Estimator
from zonewatt_zone.mpc.model import Models
from zonewatt_zone.mpc.outlook import Outlook

MASSES_S = np.array([1, 4, 16]) * 3600.0
#: The weather comes through walls this late.
WALL_S = 4 * 3600.0
#: Of a surprise, this part is put down to a gain, which fades.
OFFSET_SHARE, OFFSET_S = 0.5, 8 * 3600.0
#: The masses are unknown for a while after a start.
SETTLE_S, MEMORY_S, REFIT_S = 6 * 3600, 21 * 86_400, 6 * 3600
#: A usual error in W/m², and how long one lasts. A step that is far further off counts for less.
ERROR_W, ERROR_LASTS_S, OUTLYING = 4.0, 7200, 3.0
#: It is used after this long, if its error is this part of the prior's; and until it is the larger.
ENOUGH_S, BETTER = 2 * 86_400, 0.85

#: The first guess, its doubt, the least and the most of each parameter.
_PARAMETERS = np.array(
    [
        [4, 8, 1, 400],  # the air, in W/K over a quarter of an hour
        [3, 6, 0, 100],  # to each mass
        [5, 6, 0.5, 100],
        [6, 6, 0.5, 100],
        [0.7, 2, 0.05, 50],  # to the outdoors, now and through the walls
        [0.7, 2, 0, 50],
        *[[0.5, 2, 0, 100]] * 10,  # 100 W/m² of sun on each facade and the roof, now and through the walls
        [0, 20, -2000, 10_000],  # steady
        *[[0, 4, -500, 500]] * 4,  # by the time of day
        [10, 20, 0, 10_000],  # while it is occupied
    ]
)
SIZE = len(_PARAMETERS)
_OUTDOORS, _CONDUCTANCES = 4, 6
_SKY = WEATHER.index("sky")
_HALF = np.triu_indices(SIZE + 1)


class Learner:
    def __init__(self, site: Site, zones: Sequence[Zone]) -> None:
        self._step_s, count, steps = site.step_s, len(zones), site.horizon_steps
        self._area_m2 = np.array([zone.area_m2 for zone in zones])
        guess, doubt, self._least, self._most = (
            _PARAMETERS * np.r_[900 / site.step_s, [1] * (SIZE - 1)][:, None]
        ).T.copy()
        self._guess, self._stiffness = guess, ERROR_W**2 * ERROR_LASTS_S / site.step_s / doubt**2
        self._values = np.tile(guess, (count, 1))
        #: The sums of a least-squares fit. The newest wait until the sensor shows that it is not stuck.
        self._moments, self._waiting = np.zeros((2, count, SIZE + 1, SIZE + 1))
        self.taught_s, self._waiting_s, self._usual_w = (
            np.zeros(count),
            np.zeros(count),
            np.full(count, 10 * ERROR_W),
        )
        self.in_use = np.zeros(count, dtype=bool)
        self.estimator = Estimator(self._models(), site.step_s)
        self.condensed = Condensed(self.estimator.models, steps, 0)
        keep, lag = (
            np.exp(-site.step_s / WALL_S),
            np.subtract.outer(np.arange(steps), np.arange(steps + 1) - 1),
        )
        self._through = np.where(lag >= 0, keep**lag * np.r_[1, [1 - keep] * steps], 0.0)
        self._walls = self._sources = self._occupied = self._before = np.zeros(0)

    def _models(self) -> Models:
        values, count = self._values[:, :_CONDUCTANCES] * self._area_m2[:, None], len(self._values)
        total = values.sum(axis=1, keepdims=True)
        # The air takes a step, and the masses follow it.
        follow = np.r_[1.0, 1 - np.exp(-self._step_s / MASSES_S), 0.0]
        air = np.column_stack((values[:, :_OUTDOORS], np.ones(count))) / total
        a = follow[:, None] * air[:, None] + np.diag(np.r_[1 - follow[:-1], np.exp(-self._step_s / OFFSET_S)])
        gain = follow + np.r_[[0.0] * _OUTDOORS, OFFSET_SHARE] * total
        start = np.broadcast_to([*[[1.0, 0.0]] * _OUTDOORS, [0.0, 0.0]], (count, _OUTDOORS + 1, 2))
        return Models(a, (follow / total)[..., None], gain, start)

    def look_ahead(self, outlook: Outlook, occupied: Floats, steps_since: int) -> Floats:
        """The heat that each room will get from all but its equipment, as if its air were at 0 °C.
        `steps_since` the last look is negative if there is none to go on."""
        weather = outlook.weather[:, :_SKY] / np.r_[1, [100] * (_SKY - 1)]
        walls = weather.mean(axis=0) if steps_since < 0 else self._walls[steps_since]
        self._walls = np.vstack((walls, self._through @ np.vstack((walls, weather))))
        time = outlook.tick.time
        hours = time.hour + time.minute / 60 + np.arange(len(weather)) * self._step_s / 3600
        waves = [wave(hours * turns * np.pi / 12) for turns in (1, 2) for wave in (np.sin, np.cos)]
        columns = (
            weather[:, 0],
            self._walls[1:, 0],
            weather[:, 1:],
            self._walls[1:, 1:],
            1 + 0 * hours,
            *waves,
        )
        self._sources, self._occupied = np.column_stack(columns), occupied
        self._before = self.estimator.state[:, :_OUTDOORS].copy()
        heat_w = self._values[:, _OUTDOORS:-1] @ self._sources.T + self._values[:, -1:] * occupied
        return np.asarray(heat_w * self._area_m2[:, None])

    def teach(self, where: Flags, temp_c: Floats, heat_w: Floats) -> None:
        """The step from the last look ahead has ended at `temp_c`."""
        estimator = self.estimator
        where = where & ((estimator.sure_steps + estimator.unsure_steps) * self._step_s > SETTLE_S)
        if not where.any():
            return
        row = np.zeros((len(where), SIZE + 1))
        row[:, :_OUTDOORS], row[:, _OUTDOORS:-2], row[:, -2] = (
            self._before,
            self._sources[0],
            self._occupied[:, 0],
        )
        row[:, :_CONDUCTANCES] -= np.nan_to_num(temp_c)[:, None]
        row[:, -1] = heat_w / self._area_m2
        error_w = np.abs((row[:, :-1] * self._values).sum(axis=1) + row[:, -1])
        counted_w = np.minimum(error_w, OUTLYING * np.maximum(self._usual_w, ERROR_W / OUTLYING))
        self._usual_w += where * (counted_w - self._usual_w) * self._step_s / 86_400
        row *= (where * (counted_w + 1e-9) / (error_w + 1e-9))[:, None]
        self._waiting += row[:, :, None] * row[:, None]
        self._waiting_s += where * self._step_s

    def settle(self, sound: Flags, doubted: Flags) -> None:
        """Take in what waited, where the sensor has moved; and drop it where that has failed."""
        taken_s = self._waiting_s * sound
        self._moments *= np.exp(-taken_s / MEMORY_S)[:, None, None]
        self._moments[sound] += self._waiting[sound]
        self.taught_s += taken_s
        self._waiting[sound | doubted] = self._waiting_s[sound | doubted] = 0.0

    def refit(self, at: Places) -> None:
        for place in at.tolist():
            moments = self._moments[place]
            hessian = moments[:-1, :-1] + np.diag(self._stiffness)
            gradient = moments[:-1, -1] - self._stiffness * self._guess
            values, _, status, _ = daqp.solve(hessian, gradient, np.zeros((0, SIZE)), self._most, self._least)
            if status > 0 and np.isfinite(values.sum()):
                self._values[place] = np.clip(values, self._least, self._most)
        self.estimator.models = self._models()
        self.condensed.renew(self.estimator.models, at)

    def choose(self, prior: Estimator) -> None:
        self.estimator.judged_steps[self.taught_s < ENOUGH_S / 2] = (
            0  # its first guesses are no measure of it
        )
        bar = np.where(self.in_use, 1.0, BETTER**2) * prior.square_miss
        self.in_use = (self.taught_s >= ENOUGH_S) & (self.estimator.square_miss < bar)

    def kept(self, place: int) -> list[float]:
        kept: list[float] = self._moments[place][_HALF].tolist()
        return kept

    def restore(self, place: int, moments: list[float], taught_s: float) -> bool:
        if fits := len(moments) == len(_HALF[0]) and taught_s > self.taught_s[place]:
            self._moments[place][_HALF] = self._moments[place].T[_HALF] = moments
            self.taught_s[place] = taught_s
        return fits
