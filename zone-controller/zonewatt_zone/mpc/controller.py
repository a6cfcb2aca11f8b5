"""One zone's model predictive controller: observe once a step, then plan within any allowance."""

from collections.abc import Hashable, Iterable

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.messages import Fallback, Hold, State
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


class Controller:
    def __init__(
        self, site: Site, zone: Zone, neighbours: list[str], model: ZoneModel, solver: Solver
    ) -> None:
        self.site, self.zone, self.neighbours = site, zone, neighbours
        self.model, self._solver = model, solver
        self.w_per_unit = 1000 * zone.size / site.cop_of(zone)
        self.max_power_w = site.max_power_of(zone)
        self._heat_per_w = site.sign * site.cop_of(zone)
        self._gains_w = zone.gains_w_per_m2 * zone.area_m2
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

    def observe(
        self, outlook: Outlook, state: State | None, planned_w: float, *, courteous: bool = False
    ) -> None:
        """Take in a new step. Without its state, the zone is taken to have drawn what it planned."""
        temp_c, power_w = (state.temp_c, state.power_w) if state else (None, planned_w)
        self._advance(outlook, power_w)
        self._hold = state.hold if state else None
        if self._hold and self._hold.cause not in ("window", "outranked"):
            self._estimator = None  # what it learned may have come from a bad sensor or output
        elif temp_c is not None:
            self._blind_s = 0.0
            self._estimator = self._estimator or Estimator(self.model, temp_c, self._heat_per_w * power_w)
            self._estimator.correct(temp_c, learn=state is not None and state.learn)
        elif self._blind_s > self.site.coast_s:
            self._estimator = None
        elif self._estimator and state:
            self._estimator.disbelieve()
        if self._estimator is None or self._hold:
            self.problem, self.fallback = None, None if self._hold else "sensor_lost"
            return
        self.fallback = "no_sensor" if temp_c is None else None
        own_c = float(self._estimator.state[0])
        seen = [state.neighbours_c.get(other) if state else None for other in self.neighbours]
        self.neighbours_c = np.array([own_c if each is None else each for each in seen])
        self.problem = self._pose(outlook, self._estimator, power_w, courteous)

    def _advance(self, outlook: Outlook, power_w: float) -> None:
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
        occupied, _ = before.schedule(self.zone.schedule)
        for step in range(steps):
            heat_w = self._heat_per_w * power_w + self._gains_w * occupied[step]
            self._estimator.predict(heat_w, before.weather[step], self.neighbours_c)
        self._blind_s += steps * self.site.step_s

    def _pose(self, outlook: Outlook, estimator: Estimator, power_w: float, courteous: bool) -> Problem:
        model = self.model
        occupied, bands = outlook.schedule(self.zone.schedule, to_the_end=self._is_wired)
        free_c = (
            model.from_state.dot(estimator.state)
            + model.from_weather.dot(outlook.weather.ravel())
            + model.from_heat.dot(occupied) * self._gains_w
            + model.from_steady_neighbours.dot(self.neighbours_c)
        )
        margin_k = self.site.margin_sigmas * estimator.error_k + courteous * self._courtesy_k
        unsure_s = estimator.unsure_steps * self.site.step_s * self._is_wired
        margin_k += UNSURE_K_PER_H * max(unsure_s - UNSURE_AFTER_S, 0.0) / 3600
        inside_k = np.minimum(margin_k, (bands.high_c - bands.low_c) / 2)
        return Problem(
            free_c=free_c,
            low_c=bands.low_c + inside_k,
            high_c=bands.high_c - inside_k,
            quadratic=outlook.quadratic,
            linear=outlook.linear,
            limit=np.full(len(free_c), self.max_power_w / self.w_per_unit),
            last=power_w / self.w_per_unit,
        )

    def plan(self, allowance_w: Floats, scarcity: Floats | None = None) -> tuple[Floats, Floats]:
        """The power over the horizon, within the allowance, and the temperatures that it leads to."""
        limit_w = np.minimum(allowance_w, self.max_power_w)
        problem = self.problem
        if problem is None or self._outlook is None:
            fixed_w = self._hold.power_w if self._hold else self.zone.safe_power_w
            return np.minimum(limit_w, fixed_w), np.full(len(limit_w), np.nan)
        problem.limit = limit_w / self.w_per_unit
        if scarcity is not None:
            problem.linear = self._outlook.linear + COURTESY * self.site.alpha * scarcity
        try:
            power_w = np.minimum(self._solver.solve(problem) * self.w_per_unit, limit_w)
        except SolverError:
            # The plant puts a thermostat in its place, which starts from the present power.
            self.fallback = "solver_failed"
            power_w = np.minimum(problem.last * self.w_per_unit, limit_w)
        return power_w, problem.free_c + self.model.from_heat.dot(power_w) * self._heat_per_w

    def need(self, temp_c: Floats) -> tuple[Floats, Floats, float]:
        """A bid's `shortfall_k`, `benefit_k` and `w_per_k`, for the temperatures of a plan."""
        from_heat = self.model.from_heat
        k_per_w = float(from_heat[-1].sum())
        w_per_k = 1 / (k_per_w * abs(self._heat_per_w))
        if self.problem is None:
            return np.zeros(len(temp_c)), np.zeros(len(temp_c)), w_per_k
        bands = Bands(self.problem.low_c, self.problem.high_c, np.isfinite(self.problem.low_c))
        benefit = (-self.site.sign * bands.outside_k(temp_c)).dot(from_heat)
        reach = bands.occupied.dot(from_heat)
        return benefit / np.maximum(reach, 1e-6 * k_per_w), benefit / k_per_w, w_per_k


def response_of(site: Site, zone: Zone, model: ZoneModel) -> Floats:
    """The problem's `response`: kelvin for each unit of u."""
    response: Floats = model.from_heat * (site.sign * 1000 * zone.size)
    return response


def controllers_for(site: Site, zone_ids: Iterable[str], solver: SolverKind) -> dict[str, Controller]:
    surfaces = surfaces_of(site)
    shared: dict[Hashable, tuple[ZoneModel, Solver]] = {}
    controllers = {}
    for zone in map(site.zone, sorted(zone_ids)):
        own = surfaces[zone.id]
        if (kind := likeness(zone, own)) not in shared:
            model = ZoneModel(site, zone, own)
            shared[kind] = model, solver(response_of(site, zone, model), site.alpha, site.move_weight)
        controllers[zone.id] = Controller(site, zone, neighbours_of(own), *shared[kind])
    return controllers
