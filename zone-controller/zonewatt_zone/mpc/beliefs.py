"""What is believed of some rooms: their states, and where they will go. Arrays have a row for each zone.

Each room has its prior, which is the site file's model. Under `learn` it has a learned model beside that, with a
Kalman filter of its own, and is planned with whichever predicts it better.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.messages import Learned, Tick
from zonewatt.physics.geometry import neighbours_of, surfaces_of
from zonewatt.physics.rooms import WEATHER
from zonewatt.site import Site, Zone
from zonewatt.step.modes import Modes
from zonewatt_zone.mpc.arrays import all_of
from zonewatt_zone.mpc.condensed import Condensed
from zonewatt_zone.mpc.delivery import Delivery
from zonewatt_zone.mpc.estimator import OPEN_LOOP_S, Estimator
from zonewatt_zone.mpc.model import AIR, HEAT, NEIGHBOURS, Models, priors_of
from zonewatt_zone.mpc.outlook import Outlook
from zonewatt_zone.mpc.prediction import Prediction
from zonewatt_zone.mpc.readings import Readings
from zonewatt_zone.mpc.thermostats import thermostats_of

if TYPE_CHECKING:
    from zonewatt_zone.mpc.learning import Learner


class _LastStep(NamedTuple):
    """What the filters' time updates need of the step before."""

    outlook: Outlook
    neighbours_c: Floats
    by_prior: Prediction
    by_learned: Prediction | None


class Beliefs:
    #: Of the step, by the model that each zone uses.
    prediction: Prediction

    def __init__(self, site: Site, zones: Sequence[Zone]) -> None:
        count = len(zones)
        surfaces = surfaces_of(site)
        self._site = site
        self._zones = zones
        self.neighbours = [neighbours_of(surfaces[zone.id]) for zone in zones]
        priors = priors_of(site, zones, surfaces)
        self.prior = Estimator(priors, site.step_s)
        # Where the bill is the cost, all rooms pre-cool for the same prices, so that little of it leaks next door.
        # In the paper, neighbours stay as they are. `centralized` works out what they do.
        self._neighbours_follow = site.energy_cost == "linear" and site.strategy != "centralized"
        predicting = _with_following_neighbours(priors) if self._neighbours_follow else priors
        self._condensed = Condensed(predicting, site.horizon_steps, len(WEATHER))
        self._as_rated = Delivery.as_rated(count, site.horizon_steps)
        self._occupied_gains_w = np.array([[zone.gains_w_per_m2 * zone.area_m2] for zone in zones])
        self._has_own_control = np.array([bool(zone.points and zone.safe_power_w) for zone in zones])
        self._unread_s = np.zeros(count)
        self._was_read = np.zeros(count, dtype=bool)
        self._last: _LastStep | None = None
        self.learner = _new_learner(site, zones) if site.learn else None
        self._estimators = [self.prior, self.learner.estimator] if self.learner else [self.prior]
        #: Where the learned model is the one in use.
        self.learned: Flags = np.zeros(count, dtype=bool)
        #: What has been learned anew in this step, for the allocator to keep.
        self.newly_learned: list[Learned] = []

    @property
    def error_k(self) -> Floats:
        """The recent root-mean-square error of one-step predictions."""
        if self.learner is None:
            return self.prior.error_k
        return np.where(self.learned, self.learner.estimator.error_k, self.prior.error_k)

    @property
    def miss_k(self) -> Floats:
        """The root-mean-square error of predictions up to four hours ahead. NaN until that is known."""
        square_miss = self.prior.square_miss
        if self.learner:
            square_miss = np.where(self.learned, self.learner.estimator.square_miss, square_miss)
        is_known = self.prior.scored_steps * self._site.step_s >= OPEN_LOOP_S
        return np.where(is_known, np.sqrt(square_miss), np.nan)

    @property
    def from_neighbours(self) -> Floats:
        """The step response to each neighbour's air. A learned model has no neighbours."""
        return np.where(self.learned[:, None, None], 0.0, self._condensed.from_steady)

    def observe(self, outlook: Outlook, readings: Readings, occupied: Flags, modes: Modes) -> None:
        """Take in a new step, and make its `prediction`."""
        learner = self.learner
        steps = self._advance(outlook.tick, readings.heat_w)
        is_read = np.isfinite(readings.temp_c) & ~readings.is_faulty
        temp_c = np.where(is_read, readings.temp_c, np.nan)
        if learner and steps == 1:
            is_sample = is_read & self._was_read & readings.may_learn & self.prior.has_estimate
            learner.add_sample(is_sample, temp_c, readings.heat_w)
        self._was_read = is_read
        self._unread_s[is_read] = 0.0

        self._correct(readings, temp_c, is_read, is_continuous=steps is not None)

        # A neighbour with no reading is taken to be as warm as the room.
        air_c = self.prior.state[:, AIR, None]
        neighbours_c = np.where(np.isnan(readings.neighbours_c), air_c, readings.neighbours_c)
        by_prior = self._predict_by_prior(outlook, occupied, neighbours_c)
        by_learned = None
        self.prediction = by_prior
        if learner:
            learner.fit.confirm(is_read & (self.prior.unconfirmed_steps == 0))
            learner.fit.discard(readings.has_state & ~is_read)
            self._learn(learner, outlook.tick.step)
            by_learned = learner.predict(outlook, occupied, modes, readings.above_average_k, steps)
            self.prediction = by_learned.where(self.learned, otherwise=by_prior)
        self._last = _LastStep(
            outlook=outlook, neighbours_c=neighbours_c, by_prior=by_prior, by_learned=by_learned
        )

    def _advance(self, tick: Tick, heat_w: Floats) -> int | None:
        """The time updates up to the new step, across any that were missed.

        Returns how many there were, or None if the last step is nothing to go on.
        """
        last = self._last
        if last is None:
            return None
        steps = steps_between(self._site, last.outlook.tick, tick)
        if steps is None:
            return None
        for step in range(steps):
            inputs = np.empty((len(heat_w), self.prior.models.b.shape[2]))
            inputs[:, HEAT] = last.by_prior.total_heat_w(step, heat_w)
            inputs[:, HEAT + 1 : NEIGHBOURS.start] = last.outlook.weather[step]
            inputs[:, NEIGHBOURS] = last.neighbours_c
            self.prior.predict(inputs)
            if self.learner and last.by_learned:
                self.learner.estimator.predict(last.by_learned.total_heat_w(step, heat_w)[:, None])
        self._unread_s += steps * self._site.step_s
        return steps

    def _correct(self, readings: Readings, temp_c: Floats, is_read: Flags, *, is_continuous: bool) -> None:
        """The measurement updates. A filter whose estimate is no longer worth anything starts anew."""
        lacks_readings = not all_of(is_read)
        if lacks_readings or not is_continuous:
            is_void = readings.is_faulty | self._has_coasted_too_long(is_read) | (not is_continuous)
            for estimator in self._estimators:
                estimator.forget(is_void)
        for estimator in self._estimators:
            if not all_of(estimator.has_estimate):
                estimator.start(is_read & ~estimator.has_estimate, temp_c, readings.heat_w)
            estimator.correct(temp_c, readings.may_learn)
            if lacks_readings:
                estimator.lose_reading(readings.has_state & ~is_read, self._site.coast_s / self._site.step_s)

    def _has_coasted_too_long(self, is_read: Flags) -> Flags:
        # A room's own control is better than a model that has gone unchecked for longer than it was checked.
        is_unchecked = ~is_read & (self.prior.unconfirmed_steps > self.prior.confirmed_steps)
        too_long: Flags = (self._unread_s > self._site.coast_s) | (self._has_own_control & is_unchecked)
        return too_long

    def _predict_by_prior(self, outlook: Outlook, occupied: Flags, neighbours_c: Floats) -> Prediction:
        state = self.prior.state
        gains_w = np.where(occupied, self._occupied_gains_w, 0.0)
        # What stays as it is: a neighbour's air, or if that follows the room's, the difference between them.
        steady = neighbours_c - state[:, AIR, None] if self._neighbours_follow else neighbours_c
        return Prediction(
            free_c=self._condensed.free_c(state, gains_w, outlook.weather, steady),
            step_k_per_w=self._condensed.step_k_per_w,
            gains_w=gains_w,
            delivery=self._as_rated,
        )

    def _learn(self, learner: "Learner", step: int) -> None:
        due = learner.due_for_refit(step)
        if len(due):
            learner.refit(due)
        self.learned = learner.choose(self.prior)
        self.newly_learned = [self._record_of(learner, place) for place in due.tolist()]

    def _record_of(self, learner: "Learner", place: int) -> Learned:
        zone = self._zones[place]
        return Learned(
            zone=zone.id,
            basis=self._basis(zone),
            taught_s=float(learner.fit.sampled_s[place]),
            misses_k=[float(estimator.square_miss[place]) ** 0.5 for estimator in self._estimators],
            moments=learner.kept(place),
        )

    def _basis(self, zone: Zone) -> list[float]:
        """What a learned model rests on in the site file."""
        return [self._site.step_s, zone.area_m2, *(side.cop_of(zone) for side in self._site.sides)]

    def restore(self, place: int, kept: Learned) -> None:
        """Unless more has been learned since, or the site file now says otherwise of the room."""
        if self.learner is None:
            return
        if kept.basis != self._basis(self._zones[place]) or len(kept.misses_k) != len(self._estimators):
            return
        if not self.learner.restore(place, kept.moments, kept.taught_s):
            return
        self.learner.refit(np.array([place]))
        for estimator, miss_k in zip(self._estimators, kept.misses_k, strict=True):
            estimator.square_miss[place] = miss_k**2
            estimator.scored_steps[place] = kept.taught_s / self._site.step_s


def _new_learner(site: Site, zones: Sequence[Zone]) -> "Learner":
    from zonewatt_zone.mpc.learning import Learner  # a site that does not learn starts sooner without it

    return Learner(site, zones, thermostats_of(site, zones))


def steps_between(site: Site, earlier: Tick, later: Tick) -> int | None:
    """None if the earlier one's horizon does not reach the later."""
    if later.run == earlier.run:
        steps = later.step - earlier.step
    elif later.first:
        return None
    else:
        # A plant that has restarted may go on where it was.
        steps = (later.time - earlier.time) // site.step
    return steps if 0 <= steps <= len(earlier.forecast.outdoor_c) else None


def _with_following_neighbours(models: Models) -> Models:
    """Each neighbour's air moves with the room's own, so its input is only the difference between them."""
    a = models.a.copy()
    a[..., AIR] += models.b[..., NEIGHBOURS].sum(axis=2)
    return replace(models, a=a)
