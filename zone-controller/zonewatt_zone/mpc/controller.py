"""One zone's model predictive controller: observe once a step, then plan within any allowance."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.messages import Fallback, Hold, Mode, State
from zonewatt.physics.geometry import neighbours_of, surfaces_of
from zonewatt.site import Site, Zone
from zonewatt.step.timetable import Bands
from zonewatt_zone.mpc.estimator import Estimator
from zonewatt_zone.mpc.model import ZoneModel, likeness
from zonewatt_zone.mpc.outlook import Outlook
from zonewatt_zone.mpc.problem import Problem, Solver, SolverError, SolverKind

#: What power costs a zone, for each unit of alpha, in the step where lower priorities need it most.
#: It far outweighs the energy bill, and is far outweighed by the zone's own comfort.
COURTESY = 0.1
#: While a real sensor says nothing new, the aim moves toward the band's middle. That is the safer place for
#: a model that may be wrong, and it moves a sensor that is only coarse, and so shows up one that is stuck.
UNSURE_AFTER_S, UNSURE_K_PER_H = 1800.0, 1.0
#: A zone turns to the mode that it would miss this much more, where a miss fades with this time ahead.
RATHER, SOON_S = 1.3, 2700.0


@dataclass(frozen=True)
class Side:
    """A zone's equipment for heating, or for cooling."""

    sign: float
    heat_per_w: float
    w_per_unit: float
    most_w: float
    counts: bool
    solver: Solver

    @classmethod
    def of(cls, site: Site, zone: Zone, solver: Solver) -> "Side":
        cop = site.cop_of(zone)
        return cls(
            site.sign,
            site.sign * cop,
            1000 * zone.size / cop,
            site.max_power_of(zone),
            site.counts(zone),
            solver,
        )


class Controller:
    def __init__(
        self, site: Site, zone: Zone, neighbours: list[str], model: ZoneModel, sides: list[Side]
    ) -> None:
        """`sides` is for cooling and for heating."""
        self.site, self.zone, self.neighbours, self.model = site, zone, neighbours, model
        self._sides, self.side = sides, sides[0]
        low_c, high_c = site.limits_of(zone)
        steps = np.ones(site.horizon_steps)
        self._limits = (
            Bands(low_c * steps, high_c * steps, steps > 0) if np.isfinite((low_c, high_c)).any() else None
        )
        self._gains_w = zone.gains_w_per_m2 * zone.area_m2
        self._soon = np.exp(-np.arange(site.horizon_steps) * site.step_s / SOON_S)
        # The band is soft, so a price on power buys a little of it. Aiming this far inside repays that.
        self._courtesy_k = COURTESY / (2 * float(model.from_heat[-1].sum()) * 1000 * zone.size)
        self._estimator: Estimator | None = None
        self._outlook: Outlook | None = None
        self._blind_s = 0.0
        self._is_wired = bool(zone.points and zone.points.output.kind != "setpoint")
        self._hold: Hold | None = None
        self.neighbours_c = np.zeros(len(neighbours))
        #: The step's problem; None while there is no estimate to trust.
        self.problem: Problem | None = None
        self.fallback: Fallback | None = None
        #: Of the step: where it is occupied, its most power, and what of that keeps it within its limits.
        self._occupied, self._most_w = steps > 0, steps
        #: And how far outside its band it would go with no power.
        self._adrift_k, self._is_two_way = steps, site.is_two_way(zone)
        self.essential_w: Floats | None = None
        #: Of the last plan's first step.
        self.uncapped_w = 0.0

    def observe(
        self, outlook: Outlook, state: State | None, planned_w: float, *, courteous: bool = False
    ) -> None:
        """Take in a new step. Without its state, the zone is taken to have drawn what it planned."""
        temp_c, power_w = (state.temp_c, state.power_w + state.uncapped_w) if state else (None, planned_w)
        before, self.side = self.side, self._sides[self.zone.id in outlook.heating]
        before = before if self._outlook else self.side
        heat_w, self.essential_w = before.heat_per_w * power_w, None
        self._advance(outlook, heat_w)
        self._hold = state.hold if state else None
        if self._hold and self._hold.cause not in ("window", "outranked"):
            self._estimator = None  # what it learned may have come from a bad sensor or output
        elif temp_c is not None:
            self._blind_s = 0.0
            self._estimator = self._estimator or Estimator(self.model, temp_c, heat_w)
            self._estimator.correct(temp_c, learn=state is not None and state.learn)
        elif self._blind_s > self.site.coast_s:
            self._estimator = None
        elif self._estimator and state:
            self._estimator = self._estimator.without_reading(self.site.coast_s / self.site.step_s)
        if self._estimator is None or self._hold:
            self.problem, self.fallback = None, None if self._hold else "sensor_lost"
            return
        self.fallback = "no_sensor" if temp_c is None else None
        own_c = float(self._estimator.state[0])
        seen = [state.neighbours_c.get(other) if state else None for other in self.neighbours]
        self.neighbours_c = np.array([own_c if each is None else each for each in seen])
        margin_k = self._margin_k(self._estimator, courteous) + (state.swing_k if state else 0.0)
        self.problem = self._pose(outlook, self._estimator, power_w * (before is self.side), margin_k)
        if courteous and self._limits and self.side.counts:
            self.essential_w = self._essential_w(self.problem, _narrowed(self._limits, margin_k))

    def _advance(self, outlook: Outlook, heat_w: float) -> None:
        """Bring the estimate up to the new step, across any that this zone missed."""
        before, self._outlook = self._outlook, outlook
        if before is None or self._estimator is None:
            return
        steps = outlook.tick.step - before.tick.step
        if outlook.tick.run != before.tick.run:  # a plant that has restarted may go on where it was
            steps = -1 if outlook.tick.first else (outlook.tick.time - before.tick.time) // self.site.step
        if not 0 <= steps <= len(before.weather):
            self._estimator = None
            return
        occupied, _ = before.schedule(self.zone)
        for step in range(steps):
            self._estimator.predict(
                heat_w + self._gains_w * occupied[step], before.weather[step], self.neighbours_c
            )
        self._blind_s += steps * self.site.step_s

    def _margin_k(self, estimator: Estimator, courteous: bool) -> float:
        unsure_s = estimator.unsure_steps * self.site.step_s * self._is_wired
        margin_k = self.site.margin_sigmas * estimator.error_k + courteous * self._courtesy_k
        return margin_k + UNSURE_K_PER_H * max(unsure_s - UNSURE_AFTER_S, 0.0) / 3600

    def _pose(self, outlook: Outlook, estimator: Estimator, power_w: float, margin_k: float) -> Problem:
        model, side = self.model, self.side
        occupied, bands = outlook.schedule(self.zone, to_the_end=self._is_wired)
        free_c = (
            model.from_state.dot(estimator.state)
            + model.from_weather.dot(outlook.weather.ravel())
            + model.from_heat.dot(occupied) * self._gains_w
            + model.from_steady_neighbours.dot(self.neighbours_c)
        )
        self._occupied, self._most_w = bands.occupied, np.full(len(free_c), side.most_w)
        if self._limits:
            # The limits are soft like the band, but what is applied may not store past them.
            bands, far = bands.within(self._limits), -self._limits.depth(-side.sign, margin_k)[0]
            room_w = (far - side.sign * free_c[0]) / (model.from_heat[0, 0] * abs(side.heat_per_w))
            self._most_w[0] = min(side.most_w, max(room_w, 0.0))
        bands = _narrowed(bands, margin_k)
        self._adrift_k = bands.outside_k(free_c)
        if self._is_two_way:  # what lies past the far edge is the other mode's to mend
            past_k = side.sign * np.maximum(side.sign * self._adrift_k, 0.0)
            bands = Bands(bands.low_c + past_k.clip(None, 0), bands.high_c + past_k.clip(0), bands.occupied)
        quadratic, linear = (outlook.quadratic, outlook.linear) if side.counts else outlook.flat
        return Problem(
            free_c=free_c,
            low_c=bands.low_c,
            high_c=bands.high_c,
            quadratic=quadratic,
            linear=linear,
            limit=self._most_w / side.w_per_unit,
            last=power_w / side.w_per_unit,
        )

    def _essential_w(self, problem: Problem, limits: Bands) -> Floats | None:
        if (self.side.sign * problem.free_c >= limits.depth(self.side.sign)).all():
            return None
        bare = replace(
            problem, low_c=limits.low_c, high_c=limits.high_c, linear=np.maximum(problem.linear, 0), last=0.0
        )
        try:
            return self.side.solver.solve(bare) * self.side.w_per_unit
        except SolverError:
            return None

    def plan(self, allowance_w: Floats, scarcity: Floats | None = None) -> tuple[Floats, Floats]:
        """The power over the horizon that counts against the cap, and the temperatures that it leads to."""
        side = self.side
        power_w, temp_c = (
            self._plan(allowance_w, scarcity) if side.counts else self._plan(allowance_w + np.inf, None)
        )
        self.uncapped_w = 0.0 if side.counts else float(power_w[0])
        return power_w if side.counts else np.zeros(len(power_w)), temp_c

    def _plan(self, allowance_w: Floats, scarcity: Floats | None) -> tuple[Floats, Floats]:
        problem, side = self.problem, self.side
        if problem is None or self._outlook is None:
            fixed_w = min(self._hold.power_w if self._hold else self.zone.safe_power_w, side.most_w)
            return np.minimum(allowance_w, fixed_w), np.full(len(allowance_w), np.nan)
        limit_w = np.minimum(allowance_w, self._most_w)
        problem.limit = limit_w / side.w_per_unit
        if scarcity is not None:
            problem.linear = self._outlook.linear + COURTESY * self.site.alpha * scarcity
        try:
            power_w = np.minimum(side.solver.solve(problem) * side.w_per_unit, limit_w)
        except SolverError:
            # The plant puts a thermostat in its place, which starts from the present power.
            self.fallback = "solver_failed"
            power_w = np.minimum(problem.last * side.w_per_unit, limit_w)
        return power_w, problem.free_c + self.model.from_heat.dot(power_w) * side.heat_per_w

    def need(self, temp_c: Floats) -> tuple[Floats, Floats, float]:
        """A bid's `shortfall_k`, `benefit_k` and `w_per_k`, for the temperatures of a plan."""
        from_heat = self.model.from_heat
        k_per_w = float(from_heat[-1].sum())
        w_per_k = 1 / (k_per_w * abs(self.side.heat_per_w))
        if self.problem is None or not self.side.counts:
            return np.zeros(len(temp_c)), np.zeros(len(temp_c)), w_per_k
        short_k = -self.side.sign * Bands(self.problem.low_c, self.problem.high_c, self._occupied).outside_k(
            temp_c
        )
        benefit, reach = short_k.dot(from_heat), (self._occupied | (short_k > 0)).dot(from_heat)
        return benefit / np.maximum(reach, 1e-6 * k_per_w), benefit / k_per_w, w_per_k

    def advice(self) -> Mode | None:
        """The mode that it would rather have, by where the room would go with neither."""
        if self.problem is None or not self._is_two_way:
            return None
        cold, warm = (self._soon.dot(np.maximum(sign * self._adrift_k, 0.0)) for sign in (-1, 1))
        heats = warm <= RATHER * cold if self.side.sign > 0 else cold > RATHER * warm
        return "heating" if heats else "cooling"


def _narrowed(bands: Bands, margin_k: float) -> Bands:
    inside_k = np.minimum(margin_k, (bands.high_c - bands.low_c) / 2)
    return Bands(bands.low_c + inside_k, bands.high_c - inside_k, bands.occupied)


def response_of(sign: float, zone: Zone, model: ZoneModel) -> Floats:
    """The problem's `response`: kelvin for each unit of u."""
    response: Floats = model.from_heat * (sign * 1000 * zone.size)
    return response


def controllers_for(site: Site, zone_ids: Iterable[str], solver: SolverKind) -> dict[str, Controller]:
    surfaces, site_sides = surfaces_of(site), site.sides
    models: dict[Hashable, ZoneModel] = {}
    solvers: dict[Hashable, Solver] = {}
    controllers = {}
    for zone in map(site.zone, sorted(zone_ids)):
        own = surfaces[zone.id]
        sides: list[Side] = []
        if (kind := likeness(zone, own)) not in models:
            models[kind] = ZoneModel(site, zone, own)
        for side in site_sides:
            if (key := (kind, side.sign, side.counts(zone))) not in solvers:
                solvers[key] = solver(
                    response_of(side.sign, zone, models[kind]), site.alpha, site.move_weight
                )
            sides.append(Side.of(side, zone, solvers[key]) if site.mode == "both" or not sides else sides[0])
        controllers[zone.id] = Controller(site, zone, neighbours_of(own), models[kind], sides)
    return controllers
