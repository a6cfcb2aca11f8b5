"""What is believed of some rooms: their states, and where they will go. Arrays have a row for each zone.

A room has its prior, which is the site file's model. Under `learn` it has a learned one beside that, and is
planned with whichever predicts it better.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.messages import Learned
from zonewatt.physics.geometry import neighbours_of, surfaces_of
from zonewatt.physics.rooms import WEATHER
from zonewatt.site import Site, Zone
from zonewatt.step.modes import Modes
from zonewatt_zone.mpc.condensed import Condensed
from zonewatt_zone.mpc.delivery import Delivery
from zonewatt_zone.mpc.estimator import AHEAD_S, Estimator
from zonewatt_zone.mpc.learning import REFIT_S, Learner
from zonewatt_zone.mpc.model import priors_of
from zonewatt_zone.mpc.outlook import Outlook
from zonewatt_zone.mpc.thermostats import thermostats_of


@dataclass(frozen=True)
class Seen:
    """A step has begun."""

    #: NaN where there is no reading.
    temp_c: Floats
    #: From the equipment, over the step before; and whether that step may teach anything.
    heat_w: Floats
    learn: Flags
    #: Where the plant has been heard; and where it says that a sensor or an output has misled.
    heard: Flags
    misled: Flags
    #: A column for each of a zone's `neighbours`.
    neighbours_c: Floats
    #: How far each room is from `temp_c`, where that is the average of the rooms on one meter.
    apart_k: Floats


class Beliefs:
    def __init__(self, site: Site, zones: Sequence[Zone], following: float = 0.0) -> None:
        """Over the horizon, its neighbours are taken to follow this part of a room's own moves."""
        self._site, self._zones, surfaces = site, zones, surfaces_of(site)
        self.neighbours = [neighbours_of(surfaces[zone.id]) for zone in zones]
        self.prior = Estimator(priors_of(site, zones, surfaces), site.step_s)
        a, self._following = self.prior.models.a.copy(), following
        a[..., 0] += following * self.prior.models.b[..., 1 + len(WEATHER) :].sum(axis=2)
        self._condensed = Condensed(replace(self.prior.models, a=a), site.horizon_steps, len(WEATHER))
        self._learner = Learner(site, zones, thermostats_of(site, zones)) if site.learn else None
        self._estimators = [self.prior, *([self._learner.estimator] if self._learner else [])]
        self._gains_w = np.array([[zone.gains_w_per_m2 * zone.area_m2] for zone in zones])
        self._has_own = np.array([bool(zone.points and zone.safe_power_w) for zone in zones])
        self._blind_s, self._was_read = np.zeros(len(zones)), np.zeros(len(zones), dtype=bool)
        #: Of the last step: its outlook, and what each model expected beside the equipment's heat.
        self._outlook: Outlook | None = None
        self._others_w: list[Floats] = []
        shape = len(zones), site.horizon_steps
        self._deliveries = [Delivery(effect=np.ones(shape), floor_w=np.zeros(shape))]
        self._neighbours_c = np.zeros((len(zones), max(map(len, self.neighbours))))
        self.learned = np.zeros(len(zones), dtype=bool)
        #: What has been learned anew in this step, to be kept.
        self.news: list[Learned] = []

    def _in_use(self, figures: list[Floats]) -> Floats:
        return np.where(self.learned, figures[-1].T, figures[0].T).T if self._learner else figures[0]

    @property
    def error_k(self) -> Floats:
        return self._in_use([each.error_k for each in self._estimators])

    @property
    def miss_k(self) -> Floats:
        """The root-mean-square error of predictions up to four hours ahead. NaN until that is known."""
        square = self._in_use([each.square_miss for each in self._estimators])
        return np.where(self.prior.judged_steps * self._site.step_s >= AHEAD_S, np.sqrt(square), np.nan)

    @property
    def from_held(self) -> Floats:
        learned = [self._learner.condensed.from_held] if self._learner else []
        return self._in_use([self._condensed.from_held, *learned])

    @property
    def delivery(self) -> Delivery:
        return Delivery(
            effect=self._in_use([each.effect for each in self._deliveries]),
            floor_w=self._in_use([each.floor_w for each in self._deliveries]),
        )

    @property
    def from_neighbours(self) -> Floats:
        return self._condensed.from_steady * ~self.learned[:, None, None]

    def observe(self, outlook: Outlook, seen: Seen, occupied: Floats, modes: Modes) -> Floats:
        """Take in a new step, and return where each room would go with no more power than its delivery's floor."""
        site, prior, learner = self._site, self.prior, self._learner
        steps, read = self._advance(outlook, seen.heat_w), np.isfinite(seen.temp_c) & ~seen.misled
        self._blind_s[read], temp_c = 0.0, np.where(read, seen.temp_c, np.nan)
        if learner and steps == 1:
            learner.teach(read & self._was_read & seen.learn & prior.known, temp_c, seen.heat_w)
        # A room's own control is better than a model that has gone unchecked for longer than it was checked.
        lost = (self._blind_s > site.coast_s) | (
            self._has_own & ~read & (prior.unsure_steps > prior.sure_steps)
        )
        for each in self._estimators:
            each.known = each.known & ~seen.misled & ~lost & (steps >= 0)
            each.start(read & ~each.known, temp_c, seen.heat_w)
            each.correct(temp_c, seen.learn)
            each.lose_reading(seen.heard & ~read, site.coast_s / site.step_s)
        self._was_read, self._others_w = read, [occupied * self._gains_w]
        self._neighbours_c = np.where(np.isnan(seen.neighbours_c), prior.state[:, :1], seen.neighbours_c)
        steady_c = self._neighbours_c - self._following * prior.state[:, :1]
        free_c = [self._condensed.free_c(prior.state, self._others_w[0], outlook.weather, steady_c)]
        if learner:
            learner.settle(read & (prior.unsure_steps == 0), seen.heard & ~read)
            self._learn(learner, outlook.tick.step)
            self._others_w.append(heat_w := learner.look_ahead(outlook, occupied, modes, steps))
            delivery = learner.delivery()
            self._deliveries[1:] = [delivery]
            heat_w = heat_w + modes.sign[:, None] * delivery.effect * delivery.floor_w
            nothing = outlook.weather[:, :0], self._neighbours_c[:, :0]
            free_c.append(learner.condensed.free_c(learner.own_state(seen.apart_k), heat_w, *nothing))
        return self._in_use(free_c)

    def _advance(self, outlook: Outlook, heat_w: Floats) -> int:
        """Bring the estimates up to the new step, across any that were missed. Returns how many, or -1."""
        before, self._outlook = self._outlook, outlook
        if before is None:
            return -1
        steps = outlook.tick.step - before.tick.step
        if outlook.tick.run != before.tick.run:  # a plant that has restarted may go on where it was
            steps = -1 if outlook.tick.first else (outlook.tick.time - before.tick.time) // self._site.step
        if not 0 <= steps <= len(before.weather):
            return -1
        for step in range(steps):
            weather = np.broadcast_to(before.weather[step], (len(heat_w), len(WEATHER)))
            for each, delivery, others_w in zip(
                self._estimators, self._deliveries, self._others_w, strict=True
            ):
                given_w = delivery.effect[:, step] * heat_w + others_w[:, step]
                inputs = np.column_stack((given_w, weather, self._neighbours_c))
                each.predict(inputs[:, : each.models.b.shape[2]])
        self._blind_s += steps * self._site.step_s
        return steps

    def _learn(self, learner: Learner, step: int) -> None:
        """The zones take turns, so that no step is slow."""
        turn = (step + np.arange(len(self._zones))) % max(REFIT_S // self._site.step_s, 1) == 0
        if len(due := np.flatnonzero(turn & (learner.taught_s > 0))):
            learner.refit(due)
        learner.choose(self.prior)
        self.learned = learner.in_use
        self.news = [
            Learned(
                zone=self._zones[place].id,
                basis=self._basis(self._zones[place]),
                taught_s=float(learner.taught_s[place]),
                misses_k=[float(each.square_miss[place]) ** 0.5 for each in self._estimators],
                moments=learner.kept(place),
            )
            for place in due.tolist()
        ]

    def _basis(self, zone: Zone) -> list[float]:
        return [self._site.step_s, zone.area_m2, *(side.cop_of(zone) for side in self._site.sides)]

    def restore(self, place: int, kept: Learned) -> None:
        """Unless more has been learned since, or the site file now says otherwise of the room."""
        learner, fits = (
            self._learner,
            kept.basis == self._basis(self._zones[place]) and len(kept.misses_k) == 2,
        )
        if learner and fits and learner.restore(place, kept.moments, kept.taught_s):
            learner.refit(np.array([place]))
            for each, miss_k in zip(self._estimators, kept.misses_k, strict=True):
                each.square_miss[place], each.judged_steps[place] = (
                    miss_k**2,
                    kept.taught_s / self._site.step_s,
                )
