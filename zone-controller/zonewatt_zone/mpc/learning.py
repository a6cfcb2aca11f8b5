"""Rooms that learn while they run. Arrays have a row for each zone.

A learned room is its air and three masses, of fixed time constants. Over a step, for each m²,

    heat = sum(conductance * (air - other)) - sum(weight * source)

where the others are the air a step ago, the masses and the outdoors, and the sources are people, the sun and
the time of day. All of these follow from what is measured, so the fit is linear: see `least_squares`. The bounds
of the `parameters` keep each conductance positive, so that any room which it finds is stable and conserves energy.

Under a thermostat the heat is known only from a meter, so three more terms are fitted. Two are its equipment's
efficiency and its fan: see `delivery`. The third is a conductance to a fixed temperature. It is what a further kelvin
costs beyond the room's own loss, in drier air and in reheated supply air. Without it that is taken for heat stored in
the masses, and plans count on getting it back.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zonewatt.horizon import Flags, Floats, Places
from zonewatt.site import Site, Zone
from zonewatt.step.modes import Modes
from zonewatt_zone.mpc import parameters
from zonewatt_zone.mpc.condensed import Condensed
from zonewatt_zone.mpc.delivery import LEAST_EFFECT, Delivery, lift_k
from zonewatt_zone.mpc.estimator import Estimator
from zonewatt_zone.mpc.least_squares import LeastSquares
from zonewatt_zone.mpc.model import Models
from zonewatt_zone.mpc.outlook import Outlook
from zonewatt_zone.mpc.parameters import CONDUCTANCES, FAN, FIXED, INDOORS, LIFT, OCCUPIED, SOURCES, STEADY
from zonewatt_zone.mpc.prediction import Prediction
from zonewatt_zone.mpc.sources import OUTDOOR, Sources

log = logging.getLogger(__name__)

#: The masses' time constants. Between them they span what pre-cooling can reach in a day.
MASSES_S = np.array([1, 4, 16]) * 3600.0
#: Of an innovation, this part is put down to the disturbance, which fades with this time constant.
DISTURBANCE_SHARE = 0.5
DISTURBANCE_S = 8 * 3600.0
#: The masses are unknown for a while after a start, so no samples are taken.
SETTLE_S = 6 * 3600
#: A fit changes slowly, and each one is sent to be stored.
REFIT_S = 6 * 3600
#: A learned model is used once it has samples of this long, and its misses are under this part of the prior's.
#: It then stays in use until they are the larger, so that a room does not switch to and fro.
ENOUGH_S = 2 * 86_400
BETTER_RATIO = 0.85
#: The least heat that a room has taken creeps up with this time constant, so that one odd step is forgotten.
LEAST_HEAT_MEMORY_S = 2 * 86_400
#: Any would do, since the steady source makes up the difference. This one keeps that small.
FIXED_C = 22.0
#: Equipment that works by day and rests at night has a full load of about this many times its root mean square.
FULL_LOAD_RATIO = 2.0

#: The state is the air, the masses, and the disturbance in W.
_TEMPERATURES = slice(0, 1 + len(MASSES_S))
_DISTURBANCE = _TEMPERATURES.stop
_STATES = _DISTURBANCE + 1


@dataclass(frozen=True, kw_only=True)
class _OpenSample:
    """What is known of a step as it begins. Its heat and its last temperature make it a sample."""

    temperatures_c: Floats
    sources: Floats
    occupied: Flags
    lift_k: Floats
    sign: Floats


class Learner:
    _open: _OpenSample

    def __init__(self, site: Site, zones: Sequence[Zone], has_thermostat: Flags) -> None:
        count = len(zones)
        self._step_s = site.step_s
        self._ids = [zone.id for zone in zones]
        self._area_m2 = np.array([zone.area_m2 for zone in zones])
        self._sources = Sources(site.step_s, site.horizon_steps)
        self.fit = LeastSquares(parameters.priors_for(site.step_s, has_thermostat), site.step_s)
        #: How far each part of the state follows the air in a step.
        self._follows = np.array([1.0, *(1 - np.exp(-site.step_s / MASSES_S)), 0.0])
        self.estimator = Estimator(self._models(), site.step_s)
        self.condensed = Condensed(self.estimator.models, site.horizon_steps, weather_inputs=0)
        self._in_use: Flags = np.zeros(count, dtype=bool)
        #: The least rated heat that each has lately taken while occupied. Its fan cannot take more.
        self._least_heat_w = np.full(count, np.inf)
        #: How far each room's state is above that of the average room on its meter, which is what it learns.
        self._above_average_k = np.zeros((count, _STATES))

    def _models(self) -> Models:
        """The state-space form of the fitted parameters. Its one input is all the heat, as if the air were at 0 °C."""
        count = len(self._ids)
        fitted = self.fit.parameters
        w_per_k = fitted[:, CONDUCTANCES] * self._area_m2[:, None]
        total_w_per_k = (w_per_k.sum(axis=1) + fitted[:, FIXED] * self._area_m2)[:, None]
        next_air = np.column_stack((w_per_k[:, INDOORS], np.ones(count))) / total_w_per_k
        retained = 1 - self._follows
        retained[_DISTURBANCE] = np.exp(-self._step_s / DISTURBANCE_S)
        gain = np.tile(self._follows, (count, 1))
        gain[:, _DISTURBANCE, None] = DISTURBANCE_SHARE * total_w_per_k
        # The masses start at the air's temperature, whatever the heat.
        start = np.zeros((count, _STATES, 2))
        start[:, _TEMPERATURES] = [1.0, 0.0]
        return Models(
            a=self._follows[:, None] * next_air[:, None] + np.diag(retained),
            b=(self._follows / total_w_per_k)[..., None],
            gain=gain,
            start=start,
        )

    def predict(
        self,
        outlook: Outlook,
        occupied: Flags,
        modes: Modes,
        above_average_k: Floats,
        steps_since: int | None,
    ) -> Prediction:
        """Once a step. `steps_since` the last call is None if that is nothing to go on."""
        sources = self._sources.over(outlook, steps_since)
        lifts_k = lift_k(modes, outlook.weather[:, OUTDOOR])
        self._open = _OpenSample(
            temperatures_c=self.estimator.state[:, _TEMPERATURES].copy(),
            sources=sources[0],
            occupied=occupied[:, 0],
            lift_k=lifts_k[:, 0],
            sign=modes.sign,
        )
        gains_w = self._gains_w(sources, occupied, modes.sign)
        delivery = self._delivery(lifts_k, occupied)
        heat_w = gains_w + modes.sign[:, None] * delivery.effect * delivery.floor_w
        self._above_average_k += self._follows * (above_average_k[:, None] - self._above_average_k)
        state = self.estimator.state + self._above_average_k
        no_weather = np.zeros((len(sources), 0))
        no_neighbours = np.zeros((len(state), 0))
        return Prediction(
            free_c=self.condensed.free_c(state, heat_w, no_weather, no_neighbours),
            step_k_per_w=self.condensed.step_k_per_w,
            gains_w=gains_w,
            delivery=delivery,
        )

    def _gains_w(self, sources: Floats, occupied: Flags, sign: Floats) -> Floats:
        """The heat that each room will get whatever its equipment takes, as if its air were at 0 °C."""
        fitted = self.fit.parameters
        w_per_m2 = fitted[:, SOURCES] @ sources.T + fitted[:, FIXED, None] * FIXED_C
        # The meter counts the fan as rated heat, but none of that arrives.
        while_occupied = fitted[:, OCCUPIED] - sign * fitted[:, FAN]
        w_per_m2 += np.where(occupied, while_occupied[:, None], 0.0)
        gains_w: Floats = w_per_m2 * self._area_m2[:, None]
        return gains_w

    def _delivery(self, lifts_k: Floats, occupied: Flags) -> Delivery:
        fitted = self.fit.parameters
        fan_w_per_m2 = fitted[:, FAN, None]
        efficiency = 1 - fitted[:, LIFT, None] * lifts_k / 100
        fans_share = np.where(occupied, 0.0, fan_w_per_m2 / self._full_load_w_per_m2()[:, None])
        fan_w = np.minimum(fan_w_per_m2 * self._area_m2[:, None], self._least_heat_w[:, None])
        return Delivery(
            effect=np.maximum(efficiency - fans_share, LEAST_EFFECT), floor_w=np.where(occupied, fan_w, 0.0)
        )

    def _full_load_w_per_m2(self) -> Floats:
        """As rated heat. Infinite until the equipment has been seen to run."""
        squares = self.fit.moments.heat_squared
        # The steady source is 1 in each sample, so its moment counts them.
        samples = self.fit.moments.information[:, STEADY, STEADY]
        mean_square = np.divide(squares, samples, out=np.full(len(samples), np.inf), where=squares > 0)
        full_load: Floats = FULL_LOAD_RATIO * np.sqrt(mean_square)
        return full_load

    def add_sample(self, where: Flags, temp_c: Floats, heat_w: Floats) -> None:
        """The first step of the last prediction has ended at `temp_c`, with this rated heat."""
        since_start_s = (self.estimator.confirmed_steps + self.estimator.unconfirmed_steps) * self._step_s
        where = where & (since_start_s > SETTLE_S)
        if not where.any():
            return
        heat_w_per_m2 = heat_w / self._area_m2
        regressors = self._regressors(np.nan_to_num(temp_c), heat_w_per_m2)
        self.fit.add_sample(where, regressors, heat_w_per_m2)
        self._track_least_heat(where & self._open.occupied, np.abs(heat_w))

    def _regressors(self, temp_c: Floats, heat_w_per_m2: Floats) -> Floats:
        """What multiplies each parameter in the heat balance of the step that has ended."""
        sample = self._open
        load = np.minimum(np.abs(heat_w_per_m2) / self._full_load_w_per_m2(), 1.0)
        fan_duty = np.where(sample.occupied, 1.0, load)
        regressors = np.zeros((len(temp_c), parameters.COUNT))
        regressors[:, INDOORS] = sample.temperatures_c
        regressors[:, SOURCES] = sample.sources
        regressors[:, CONDUCTANCES] -= temp_c[:, None]
        regressors[:, OCCUPIED] = sample.occupied
        regressors[:, FIXED] = FIXED_C - temp_c
        regressors[:, LIFT] = -heat_w_per_m2 * sample.lift_k / 100
        regressors[:, FAN] = -sample.sign * fan_duty
        return regressors

    def _track_least_heat(self, where: Flags, rated_w: Floats) -> None:
        least_w = np.minimum(self._least_heat_w, rated_w)
        least_w += (rated_w - least_w) * self._step_s / LEAST_HEAT_MEMORY_S
        self._least_heat_w[where] = least_w[where]

    def due_for_refit(self, step: int) -> Places:
        """The zones' fits are staggered, so that no step is slow."""
        period_steps = max(REFIT_S // self._step_s, 1)
        is_due = (step + np.arange(len(self._ids))) % period_steps == 0
        return np.flatnonzero(is_due & (self.fit.sampled_s > 0))

    def refit(self, at: Places) -> None:
        for place in at.tolist():
            if not self.fit.solve(place):
                zone_id = self._ids[place]
                log.warning("zone %s: its model could not be fitted anew, and stays as it was", zone_id)
        self.estimator.models = self._models()
        self.condensed.renew(self.estimator.models, at)

    def choose(self, prior: Estimator) -> Flags:
        """Once a step: where the learned model is to be used in place of the prior."""
        # A model's first guesses are no measure of it.
        self.estimator.scored_steps[self.fit.sampled_s < ENOUGH_S / 2] = 0
        to_beat = np.where(self._in_use, 1.0, BETTER_RATIO**2) * prior.square_miss
        self._in_use = (self.fit.sampled_s >= ENOUGH_S) & (self.estimator.square_miss < to_beat)
        return self._in_use

    def kept(self, place: int) -> list[float]:
        """As `Learned.moments`."""
        return self.fit.moments.stored(place)

    def restore(self, place: int, moments: list[float], taught_s: float) -> bool:
        """Returns whether they were taken up: not if more has been learned since, or their layout is unknown."""
        if taught_s <= self.fit.sampled_s[place]:
            return False
        if not self.fit.moments.load(place, moments):
            return False
        self.fit.sampled_s[place] = taught_s
        return True
