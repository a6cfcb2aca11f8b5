"""The model predictive controllers of some zones: observe once a step, then bid or plan within any allowances.

Each zone has a problem of its own. They are only worked side by side, with a row for each zone. A plan never
exceeds its allowance, and a zone that cannot plan says why in `fallbacks`.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from zonewatt.horizon import Flags, Floats, Places
from zonewatt.messages import Fallback, Mode, State, Tick
from zonewatt.site import Site, Zone
from zonewatt.step.modes import Modes
from zonewatt_zone.mpc.arrays import Rows, all_of, any_of, clipped, rows_of
from zonewatt_zone.mpc.beliefs import Beliefs
from zonewatt_zone.mpc.changeover import should_heat
from zonewatt_zone.mpc.comfort import narrowed, over_moves, unconfirmed_back_off_k
from zonewatt_zone.mpc.costs import SCARCITY_PRICE, Costs
from zonewatt_zone.mpc.equipment import Equipment, equipment_of
from zonewatt_zone.mpc.formulation import Formulation, formulate, limits_only, with_setback
from zonewatt_zone.mpc.outlook import Outlook
from zonewatt_zone.mpc.problem import Problem, SolverKind
from zonewatt_zone.mpc.readings import Readings, as_average_rooms, readings_of
from zonewatt_zone.mpc.responses import Responses
from zonewatt_zone.mpc.reuse import ReusingSolver
from zonewatt_zone.mpc.schedules import Occupancy, Schedules
from zonewatt_zone.mpc.sensitivity import Bids, bids_of, marginal_saving
from zonewatt_zone.mpc.thermostats import Thermostats


class Plans(NamedTuple):
    """A row for each zone, and a column for each step."""

    #: Whether or not it counts against the cap.
    power_w: Floats
    #: NaN for a zone that is not planning.
    temp_c: Floats


class Controllers:
    # These are of the step that was last observed.
    outlook: Outlook
    formulation: Formulation
    #: The zones that have an estimate and are not held. The others' rows of the problem mean nothing.
    planning: Flags
    fallbacks: list[Fallback | None]
    #: For each move: what of its power keeps a zone within its limits, or cannot be shed.
    essential_w: Floats
    #: What each zone draws while the plant holds it, and otherwise NaN.
    _held_w: Floats

    def __init__(self, site: Site, zone_ids: Iterable[str], solver: SolverKind) -> None:
        zones = [site.zone(zone_id) for zone_id in sorted(zone_ids)]
        self.site = site
        self.zones = zones
        self.beliefs = Beliefs(site, zones)
        self._solver = ReusingSolver(solver())
        self._costs = Costs(site, zones)
        self._thermostats = Thermostats(site, zones)
        self._equipment = equipment_of(site, zones, self._thermostats, Modes.of(site, zones))
        self._drives_real_output = np.array([_drives_real_output(zone) for zone in zones])
        self._has_real_outputs = any_of(self._drives_real_output)
        self._schedules = Schedules(site, zones, self._drives_real_output | self._thermostats.has_one)
        self._responses: Responses | None = None
        self._has_observed = False

    @property
    def modes(self) -> Modes:
        return self._equipment.modes

    @property
    def w_per_unit(self) -> Floats:
        """Each zone's power for a unit of u."""
        return self._equipment.w_per_unit[:, 0]

    @property
    def problem(self) -> Problem:
        return self.formulation.problem

    def observe(
        self,
        outlook: Outlook,
        states: Sequence[State | None],
        planned_w: Floats,
        *,
        negotiates: bool = False,
    ) -> None:
        """Take in a new step, and formulate its problem. `planned_w` is what each meant to draw in the last."""
        self.outlook = outlook
        before = self._change_over(outlook.tick)
        readings = readings_of(states, planned_w, before.heat_per_w, self.beliefs.neighbours)
        if self.site.learn:
            readings = as_average_rooms(readings, states)
        occupancy = self._schedules.over(outlook)
        self.beliefs.observe(outlook, readings, occupancy.during, self.modes)
        self._find_who_plans(readings)

        last_w = self._thermostats.last_w(readings.power_w, planned_w)
        if before is not self._equipment:
            # After a changeover, the first move counts from zero.
            last_w = np.where(before.modes.heating == self.modes.heating, last_w, 0.0)
        responses = self._current_responses()
        back_off_k = self._back_off_k(readings, responses, negotiates)
        self.formulation = self._formulate(states, occupancy, responses, back_off_k, last_w)

        self.essential_w = np.zeros(self.problem.limit.shape)
        if negotiates and self._equipment.has_limits:
            self._find_essential(back_off_k)
        if self._thermostats.exist:
            lead_s = np.array([state.lead_s if state else None for state in states], float)
            is_set_back = self._thermostats.is_set_back(occupancy.during, lead_s, outlook.moves)
            self.formulation = with_setback(self.formulation, is_set_back)

    def _change_over(self, tick: Tick) -> Equipment:
        """Take up the tick's modes. Returns the equipment as it was, which at first is taken to be the same."""
        before = self._equipment
        if self.site.mode == "both":
            heating = set(tick.heating)
            modes = before.modes.with_heating(np.array([zone.id in heating for zone in self.zones]))
            if modes is not before.modes:
                self._equipment = equipment_of(self.site, self.zones, self._thermostats, modes)
        if not self._has_observed:
            self._has_observed = True
            return self._equipment
        return before

    def _find_who_plans(self, readings: Readings) -> None:
        self._held_w = readings.held_w
        is_free = np.isnan(readings.held_w)
        has_estimate = self.beliefs.prior.has_estimate
        self.planning = has_estimate & is_free
        is_read = np.isfinite(readings.temp_c)
        self.fallbacks = list(map(sensor_fallback, is_free.tolist(), has_estimate.tolist(), is_read.tolist()))

    def _current_responses(self) -> Responses:
        step_k_per_w = self.beliefs.prediction.step_k_per_w
        moves = self.outlook.moves
        if self._responses is None or not self._responses.hold_for(step_k_per_w, self._equipment, moves):
            self._responses = Responses(step_k_per_w, self._equipment, moves, self.site.step_s)
        return self._responses

    def _back_off_k(self, readings: Readings, responses: Responses, negotiates: bool) -> Floats:
        """A column: how far inside its band each zone aims."""
        back_off_k = self.site.margin_sigmas * self.beliefs.error_k
        if negotiates:
            # A price on power moves the optimum outside the soft band, to where the slope of alpha * v² equals
            # that price. This is that distance at the full scarcity price, so the room stays in its band.
            back_off_k += SCARCITY_PRICE / (2 * responses.gain_k_per_unit[:, 0])
        if self._has_real_outputs:
            unconfirmed_s = self.beliefs.prior.unconfirmed_steps * self.site.step_s
            back_off_k += np.where(self._drives_real_output, unconfirmed_back_off_k(unconfirmed_s), 0.0)
        return (self._thermostats.back_off_k(back_off_k) + readings.swing_k)[:, None]

    def _formulate(
        self,
        states: Sequence[State | None],
        occupancy: Occupancy,
        responses: Responses,
        back_off_k: Floats,
        last_w: Floats,
    ) -> Formulation:
        equipment = self._equipment
        moves = self.outlook.moves
        bands = occupancy.bands.within(equipment.limits) if equipment.has_limits else occupancy.bands
        comfort = over_moves(bands, moves, equipment.sign)
        return formulate(
            prediction=self.beliefs.prediction,
            moves=moves,
            equipment=equipment,
            responses=responses,
            weights=self._costs.weights(self.outlook, states, equipment, comfort.bands),
            comfort=comfort,
            back_off_k=back_off_k,
            last_w=last_w,
        )

    def _find_essential(self, back_off_k: Floats) -> None:
        equipment = self._equipment
        limits = narrowed(equipment.limits, back_off_k)
        would_pass = (equipment.sign * self.problem.free_c < limits.signed_edge(equipment.sign)).any(axis=1)
        at = np.flatnonzero(would_pass & self.planning & self.modes.counts)
        if len(at):
            u = self._solver.solve(limits_only(self.problem, limits), at)
            self.essential_w[at] = np.nan_to_num(u) * equipment.w_per_unit[at]
        self.essential_w += np.where(equipment.counts, self.formulation.floor_w, 0.0)

    def plan(self, at: Places, allowance_w: Floats, scarcity: Floats | None = None) -> Plans:
        formulation = self.formulation
        prediction = self.beliefs.prediction
        moves = formulation.moves
        rows = rows_of(at)
        power_w = self._solve(at, allowance_w, scarcity)
        heat = moves.spread(formulation.u_of(rows, power_w)) * self._equipment.sign[rows]
        if not prediction.delivery.is_as_rated:
            heat *= prediction.delivery.effect[rows]
        temp_c = prediction.free_c[rows] + formulation.responses.forced_k(rows, heat)
        return Plans(moves.spread(power_w), np.where(self.planning[rows, None], temp_c, np.nan))

    def bid(self, at: Places, offer_w: Floats, scarcity: Floats) -> Bids:
        rows = rows_of(at)
        demand_w = np.where(self._equipment.counts[rows], self._solve(at, offer_w, scarcity), 0.0)
        return bids_of(self.formulation, rows, demand_w, self._is_flexible(rows))

    def worth_per_w(self, at: Places, power_w: Floats) -> Floats:
        """What a watt more in each step would save each of these plans, in the tariff's currency."""
        rows = rows_of(at)
        saving = marginal_saving(self.formulation, rows, power_w, self._is_flexible(rows))
        return self.outlook.moves.spread(saving * self.outlook.money_per_w)

    def advice(self, at: Places) -> list[Mode | None]:
        """The mode that each two-way zone should have next, by where its room would go with neither."""
        if self.site.mode != "both":
            return [None] * len(at)
        formulation = self.formulation
        heats = should_heat(
            outside_k=formulation.bands[at].outside_k(self.problem.free_c[at]),
            ahead_s=formulation.moves.ends * self.site.step_s,
            steps=formulation.binding_steps[at],
            is_heating=self.modes.heating[at],
        )
        advises = self.planning[at] & self._equipment.is_two_way[at, 0]
        modes: list[Mode] = ["heating" if each else "cooling" for each in heats.tolist()]
        return [mode if advised else None for mode, advised in zip(modes, advises.tolist(), strict=True)]

    def _is_flexible(self, rows: Rows) -> Flags:
        return self.planning[rows, None] & self._equipment.counts[rows]

    def _solve(self, at: Places, allowance_w: Floats, scarcity: Floats | None) -> Floats:
        """Each move's power, whether or not it counts against the cap. The arguments have a column for each step."""
        formulation = self.formulation
        problem = formulation.problem
        rows = rows_of(at)
        w_per_unit = self._equipment.w_per_unit[rows]
        least_allowance_w = formulation.moves.each(np.minimum, allowance_w)
        allowed_w = np.where(self._equipment.counts[rows], least_allowance_w, np.inf)
        floor_w = clipped(allowed_w, 0.0, formulation.floor_w[rows])
        limit_w = np.minimum(allowed_w - floor_w, formulation.most_u[rows] * w_per_unit)
        problem.limit[rows] = limit_w / w_per_unit
        problem.linear[rows] = self._linear_weight(rows, scarcity)

        planning = self.planning[rows]
        u = np.zeros(limit_w.shape)
        u[planning] = self._solver.solve(problem, at[planning])
        has_failed = np.isnan(u[:, 0])
        if any_of(has_failed):
            # The plant then uses its fallback rule, which starts from the present power.
            u[has_failed] = problem.last[at[has_failed], None]
            for place in at[has_failed].tolist():
                self.fallbacks[place] = "solver_failed"
        power_w: Floats = floor_w + np.minimum(u * w_per_unit, limit_w)
        if not all_of(planning):
            power_w = np.where(planning[:, None], power_w, np.minimum(allowed_w, self._unplanned_w(rows)))
        return power_w

    def _unplanned_w(self, rows: Rows) -> Floats:
        """A column: what each zone draws if it is not planning."""
        held_w = self._held_w[rows, None]
        unplanned_w = np.where(np.isnan(held_w), self._equipment.safe_w[rows], held_w)
        within_w: Floats = np.minimum(unplanned_w, self._equipment.most_w[rows])
        return within_w

    def _linear_weight(self, rows: Rows, scarcity: Floats | None) -> Floats:
        """The tariff's, and the price of power that lower priorities need."""
        weights = self.formulation.weights
        linear: Floats = weights.linear[rows]
        if scarcity is None:
            return linear
        price = SCARCITY_PRICE * weights.alpha[rows] * self.formulation.moves.each(np.add, scarcity)
        return linear + np.where(self._equipment.counts[rows], price, 0.0)


def sensor_fallback(is_free: bool, has_estimate: bool, is_read: bool) -> Fallback | None:
    if not is_free:
        return None  # the plant holds it, and knows why
    if not has_estimate:
        return "sensor_lost"
    return None if is_read else "no_sensor"


def _drives_real_output(zone: Zone) -> bool:
    """Whether its plan goes to real equipment as a power, with no thermostat in between."""
    return zone.points is not None and zone.points.output.kind != "setpoint"
