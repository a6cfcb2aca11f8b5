"""Rooms that learn while they run. Arrays have a row for each zone, and heat is for each m².

A learned room is its air and three masses, of fixed time constants. Over a step,

    heat = sum(conductance * (air - other)) - sum(weight * source)

where the others are the air a step ago, the masses and the outdoors, and the sources are people, the sun and
the time of day. All of these follow from what is measured, so the fit is linear. Its bounds keep each
conductance positive, so that any room which it finds is stable and conserves energy.

Under a thermostat the heat is known only from a meter, so three more terms are fitted. Two are its equipment's
efficiency and its fan: see `delivery`. The third is a conductance to a fixed temperature. It is what a further kelvin
costs beyond the room's own loss, in drier air and in reheated supply air. Without it that is taken for heat stored in
the masses, and plans count on getting it back.
"""

import logging
from collections.abc import Sequence

import daqp
import numpy as np

from zonewatt.horizon import Flags, Floats, Places
from zonewatt.physics.rooms import WEATHER
from zonewatt.site import Site, Zone
from zonewatt.step.modes import Modes
from zonewatt_zone.mpc.condensed import Condensed
from zonewatt_zone.mpc.delivery import LEAST_EFFECT, Delivery, lift_k
from zonewatt_zone.mpc.estimator import Estimator
from zonewatt_zone.mpc.model import Models
from zonewatt_zone.mpc.outlook import Outlook

log = logging.getLogger(__name__)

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
#: Any would do, since the steady source makes up the difference. This one keeps that small.
FIXED_C = 22.0
#: Equipment that works by day and rests at night has a full load of about this many times its root mean square.
FULL_LOAD = 2.0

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
        [3, 0.2, 0, 50],  # to the fixed temperature. Rooms that drift into their bands unaided hide it
        [1.5, 1, 0, 3],  # the percentage of the rated heat that is lost for each kelvin of lift
        [0, 20, 0, 1000],  # the fan, as rated heat
    ]
)
SIZE = len(_PARAMETERS)
_OUTDOORS, _CONDUCTANCES = 4, 6
_STEADY = 16
_OCCUPIED, _FIXED, _LIFT, _FAN = range(SIZE - 4, SIZE)
_SKY = WEATHER.index("sky")
#: The rows of the moments that are kept, by the length of their list. Earlier releases had no terms for equipment.
_KEPT_ROWS = {len(rows) * (len(rows) + 1) // 2: rows for rows in (np.r_[:_FIXED, SIZE], np.r_[: SIZE + 1])}


class Learner:
    def __init__(self, site: Site, zones: Sequence[Zone], has_thermostat: Flags) -> None:
        self._step_s, count, steps = site.step_s, len(zones), site.horizon_steps
        self._ids = [zone.id for zone in zones]
        self._area_m2 = np.array([zone.area_m2 for zone in zones])
        guess, doubt, self._least, most = (
            _PARAMETERS * np.r_[900 / site.step_s, [1] * (SIZE - 1)][:, None]
        ).T.copy()
        self._stiffness = ERROR_W**2 * ERROR_LASTS_S / site.step_s / doubt**2
        is_fitted = has_thermostat[:, None] | (np.arange(SIZE) < _FIXED)
        self._guess = np.where(is_fitted, guess, 0.0)
        self._most = np.where(is_fitted, most, 0.0)
        self._values = self._guess.copy()
        #: The sums of a least-squares fit. The newest wait until the sensor shows that it is not stuck.
        self._moments, self._waiting = np.zeros((2, count, SIZE + 1, SIZE + 1))
        self.taught_s, self._waiting_s, self._usual_w = (
            np.zeros(count),
            np.zeros(count),
            np.full(count, 10 * ERROR_W),
        )
        self.in_use = np.zeros(count, dtype=bool)
        #: How far each part of the state follows the air in a step.
        self._follow = np.r_[1.0, 1 - np.exp(-site.step_s / MASSES_S), 0.0]
        self.estimator = Estimator(self._models(), site.step_s)
        self.condensed = Condensed(self.estimator.models, steps, 0)
        keep, lag = (
            np.exp(-site.step_s / WALL_S),
            np.subtract.outer(np.arange(steps), np.arange(steps + 1) - 1),
        )
        self._through = np.where(lag >= 0, keep**lag * np.r_[1, [1 - keep] * steps], 0.0)
        self._walls = self._sources = self._occupied = self._before = self._lift_k = self._sign = np.zeros(0)
        #: The least rated heat that each has lately taken while occupied.
        self._least_w = np.full(count, np.inf)
        #: How far each room's air and masses are from those of the average room that it learns as.
        self._apart_k = np.zeros((count, _OUTDOORS + 1))

    def _models(self) -> Models:
        values, count = self._values[:, :_CONDUCTANCES] * self._area_m2[:, None], len(self._values)
        total = (values.sum(axis=1) + self._values[:, _FIXED] * self._area_m2)[:, None]
        follow = self._follow
        air = np.column_stack((values[:, :_OUTDOORS], np.ones(count))) / total
        a = follow[:, None] * air[:, None] + np.diag(np.r_[1 - follow[:-1], np.exp(-self._step_s / OFFSET_S)])
        gain = follow + np.r_[[0.0] * _OUTDOORS, OFFSET_SHARE] * total
        start = np.broadcast_to([*[[1.0, 0.0]] * _OUTDOORS, [0.0, 0.0]], (count, _OUTDOORS + 1, 2))
        return Models(a, (follow / total)[..., None], gain, start)

    def look_ahead(self, outlook: Outlook, occupied: Floats, modes: Modes, steps_since: int) -> Floats:
        """The heat that each room will get whatever its equipment takes, as if its air were at 0 °C.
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
        self._lift_k = lift_k(modes, weather[:, 0])
        self._sign = modes.sign
        values = self._values
        heat_w = values[:, _OUTDOORS:_OCCUPIED] @ self._sources.T + values[:, [_FIXED]] * FIXED_C
        heat_w += (values[:, _OCCUPIED] - modes.sign * values[:, _FAN])[:, None] * occupied
        return np.asarray(heat_w * self._area_m2[:, None])

    def delivery(self) -> Delivery:
        """Over the horizon of the last look ahead."""
        fan_w = self._values[:, [_FAN]]
        efficiency = 1 - self._values[:, [_LIFT]] * self._lift_k / 100
        fans_share = (1 - self._occupied) * fan_w / self._full_load_w()[:, None]
        floor_w = self._occupied * np.minimum(fan_w * self._area_m2[:, None], self._least_w[:, None])
        return Delivery(effect=np.maximum(efficiency - fans_share, LEAST_EFFECT), floor_w=floor_w)

    def _full_load_w(self) -> Floats:
        """Rated heat, for each m². Infinite until the equipment has been seen to run."""
        squares = self._moments[:, SIZE, SIZE]
        steps = self._moments[:, _STEADY, _STEADY]
        mean_square = np.divide(squares, steps, out=np.full(len(steps), np.inf), where=squares > 0)
        full_load_w: Floats = FULL_LOAD * np.sqrt(mean_square)
        return full_load_w

    def own_state(self, apart_k: Floats) -> Floats:
        """Once a step. `apart_k` is how far each room's air is from that of the room which it learns as."""
        self._apart_k += self._follow * (apart_k[:, None] - self._apart_k)
        return self.estimator.state + self._apart_k

    def teach(self, where: Flags, temp_c: Floats, heat_w: Floats) -> None:
        """The step from the last look ahead has ended at `temp_c`."""
        estimator = self.estimator
        where = where & ((estimator.sure_steps + estimator.unsure_steps) * self._step_s > SETTLE_S)
        if not where.any():
            return
        row = np.zeros((len(where), SIZE + 1))
        occupied = self._occupied[:, 0]
        rated_w = heat_w / self._area_m2
        row[:, :_OUTDOORS] = self._before
        row[:, _OUTDOORS:_OCCUPIED] = self._sources[0]
        row[:, :_CONDUCTANCES] -= np.nan_to_num(temp_c)[:, None]
        row[:, _OCCUPIED] = occupied
        row[:, _FIXED] = FIXED_C - np.nan_to_num(temp_c)
        row[:, _LIFT] = -rated_w * self._lift_k[:, 0] / 100
        running = np.maximum(occupied, np.minimum(np.abs(rated_w) / self._full_load_w(), 1.0))
        row[:, _FAN] = -self._sign * running
        row[:, -1] = rated_w
        self._note_least(where & (occupied > 0), np.abs(heat_w))
        error_w = np.abs((row[:, :-1] * self._values).sum(axis=1) + row[:, -1])
        counted_w = np.minimum(error_w, OUTLYING * np.maximum(self._usual_w, ERROR_W / OUTLYING))
        self._usual_w += where * (counted_w - self._usual_w) * self._step_s / 86_400
        row *= (where * (counted_w + 1e-9) / (error_w + 1e-9))[:, None]
        self._waiting += row[:, :, None] * row[:, None]
        self._waiting_s += where * self._step_s

    def _note_least(self, where: Flags, rated_w: Floats) -> None:
        """It falls at once, and creeps up, so that one odd step is forgotten."""
        least_w = np.minimum(self._least_w, rated_w)
        least_w += (rated_w - least_w) * self._step_s / ENOUGH_S
        self._least_w = np.where(where, least_w, self._least_w)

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
            gradient = moments[:-1, -1] - self._stiffness * self._guess[place]
            most = self._most[place]
            values, _, status, _ = daqp.solve(hessian, gradient, np.zeros((0, SIZE)), most, self._least)
            if status > 0 and np.isfinite(values.sum()):
                self._values[place] = np.clip(values, self._least, most)
            else:
                log.warning(
                    "zone %s: its model could not be fitted anew, and stays as it was", self._ids[place]
                )
        self.estimator.models = self._models()
        self.condensed.renew(self.estimator.models, at)

    def choose(self, prior: Estimator) -> None:
        self.estimator.judged_steps[self.taught_s < ENOUGH_S / 2] = (
            0  # its first guesses are no measure of it
        )
        bar = np.where(self.in_use, 1.0, BETTER**2) * prior.square_miss
        self.in_use = (self.taught_s >= ENOUGH_S) & (self.estimator.square_miss < bar)

    def kept(self, place: int) -> list[float]:
        kept: list[float] = self._moments[place][np.triu_indices(SIZE + 1)].tolist()
        return kept

    def restore(self, place: int, moments: list[float], taught_s: float) -> bool:
        rows = _KEPT_ROWS.get(len(moments))
        if rows is None or taught_s <= self.taught_s[place]:
            return False
        upper, right = (rows[each] for each in np.triu_indices(len(rows)))
        self._moments[place] = 0.0
        self._moments[place, upper, right] = moments
        self._moments[place, right, upper] = moments
        self.taught_s[place] = taught_s
        return True
