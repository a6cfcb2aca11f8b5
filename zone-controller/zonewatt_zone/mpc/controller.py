"""The model predictive controllers of some zones: observe once a step, then bid or plan within any allowances.

Each zone has a problem of its own. They are only worked side by side, with a row for each zone. A plan never
exceeds its allowance, and a zone that cannot plan says why in `fallbacks`.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from zonewatt.horizon import Flags, Floats, Places
from zonewatt.messages import Fallback, Mode, State, Tick
from zonewatt.site import Site, Zone
from zonewatt.step.modes import Modes
from zonewatt_zone.mpc.beliefs import Beliefs
from zonewatt_zone.mpc.changeover import should_heat
from zonewatt_zone.mpc.comfort import narrowed, over_moves, unconfirmed_back_off_k
from zonewatt_zone.mpc.costs import SCARCITY_PRICE, Costs
from zonewatt_zone.mpc.equipment import equipment_of
from zonewatt_zone.mpc.formulation import Formulation, formulate, limits_only, with_setback
from zonewatt_zone.mpc.outlook import Outlook
from zonewatt_zone.mpc.problem import Problem, SolverKind
from zonewatt_zone.mpc.readings import Readings, as_average_rooms, readings_of
from zonewatt_zone.mpc.responses import Responses
from zonewatt_zone.mpc.reuse import ReusingSolver
from zonewatt_zone.mpc.schedules import Occupancy, Schedules
from zonewatt_zone.mpc.sensitivity import Bids, bids_of, marginal_saving
from zonewatt_zone.mpc.thermostats import Thermostats


@dataclass(frozen=True)
class Plans:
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
    #: A column: what each zone draws if it is not planning.
    _unplanned_w: Floats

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
        modes_before = self._change_over(outlook.tick)
        readings = readings_of(states, planned_w, self.beliefs.neighbours)
        if self.site.learn:
            readings = as_average_rooms(readings, states)
        occupancy = self._schedules.over(outlook)
        heat_w = modes_before.sign * modes_before.cop * readings.power_w
        self.beliefs.observe(outlook, readings, heat_w, occupancy.during, self.modes)
        self._find_who_plans(readings)

        last_w = self._thermostats.last_w(readings.power_w, planned_w)
        # After a changeover, the first move counts from zero.
        last_w = np.where(modes_before.heating == self.modes.heating, last_w, 0.0)
        responses = self._current_responses()
        back_off_k = self._back_off_k(readings, responses, negotiates)
        self.formulation = self._formulate(states, occupancy, responses, back_off_k, last_w)

        self.essential_w = np.zeros(self.problem.limit.shape)
        if negotiates and self._equipment.limits.occupied.any():
            self._find_essential(back_off_k)
        if self._thermostats.has_one.any():
            lead_s = np.array([state.lead_s if state else None for state in states], float)
            is_set_back = self._thermostats.is_set_back(occupancy.during, lead_s, outlook.moves)
            self.formulation = with_setback(self.formulation, is_set_back)

    def _change_over(self, tick: Tick) -> Modes:
        """Take up the tick's modes. Returns those of the step before, which at first are taken to be the same."""
        before = self.modes
        if self.site.mode == "both":
            heating = set(tick.heating)
            modes = before.turned(np.array([zone.id in heating for zone in self.zones]))
            if modes is not before:
                self._equipment = equipment_of(self.site, self.zones, self._thermostats, modes)
        if not self._has_observed:
            self._has_observed = True
            return self.modes
        return before

    def _find_who_plans(self, readings: Readings) -> None:
        is_held = ~np.isnan(readings.held_w)
        has_estimate = self.beliefs.prior.has_estimate
        self.planning = has_estimate & ~is_held
        unplanned_w = np.where(is_held[:, None], readings.held_w[:, None], self._equipment.safe_w)
        self._unplanned_w = np.minimum(unplanned_w, self._equipment.most_w)
        is_read = np.isfinite(readings.temp_c)
        self.fallbacks = list(map(sensor_fallback, is_held.tolist(), has_estimate.tolist(), is_read.tolist()))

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
            # The band is soft, so the scarcity price buys a little of it. Aiming this far inside repays that.
            back_off_k += SCARCITY_PRICE / (2 * responses.gain_k_per_unit[:, 0])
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
        comfort = over_moves(occupancy.bands.within(equipment.limits), moves, equipment.sign)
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
        power_w = self._solve(at, allowance_w, scarcity)
        u = moves.spread(formulation.u_of(at, power_w))
        heat = u * self._equipment.sign[at] * prediction.delivery.effect[at]
        temp_c = prediction.free_c[at] + formulation.responses.forced_k(at, heat)
        return Plans(moves.spread(power_w), np.where(self.planning[at, None], temp_c, np.nan))

    def bid(self, at: Places, offer_w: Floats, scarcity: Floats) -> Bids:
        demand_w = np.where(self._equipment.counts[at], self._solve(at, offer_w, scarcity), 0.0)
        return bids_of(self.formulation, at, demand_w, self._is_flexible(at))

    def worth_per_w(self, at: Places, power_w: Floats) -> Floats:
        """What a watt more in each step would save each of these plans, in the tariff's currency."""
        saving = marginal_saving(self.formulation, at, power_w, self._is_flexible(at))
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

    def _is_flexible(self, at: Places) -> Flags:
        return self.planning[at, None] & self._equipment.counts[at]

    def _solve(self, at: Places, allowance_w: Floats, scarcity: Floats | None) -> Floats:
        """Each move's power, whether or not it counts against the cap. The arguments have a column for each step."""
        formulation = self.formulation
        problem = formulation.problem
        w_per_unit = self._equipment.w_per_unit[at]
        allowed_w = np.where(
            self._equipment.counts[at], formulation.moves.each(np.minimum, allowance_w), np.inf
        )
        floor_w = np.clip(allowed_w, 0.0, formulation.floor_w[at])
        limit_w = np.minimum(allowed_w - floor_w, formulation.most_u[at] * w_per_unit)
        problem.limit[at] = limit_w / w_per_unit
        problem.linear[at] = self._linear_weight(at, scarcity)

        planning = self.planning[at]
        u = np.zeros(limit_w.shape)
        u[planning] = self._solver.solve(problem, at[planning])
        for row in np.flatnonzero(np.isnan(u[:, 0])).tolist():
            # The plant puts a thermostat in its place, which starts from the present power.
            self.fallbacks[at[row]] = "solver_failed"
            u[row] = problem.last[at[row]]
        planned_w = floor_w + np.minimum(u * w_per_unit, limit_w)
        return np.where(planning[:, None], planned_w, np.minimum(allowed_w, self._unplanned_w[at]))

    def _linear_weight(self, at: Places, scarcity: Floats | None) -> Floats:
        """The tariff's, and the price of power that lower priorities need."""
        weights = self.formulation.weights
        linear: Floats = weights.linear[at]
        if scarcity is None:
            return linear
        price = SCARCITY_PRICE * weights.alpha[at] * self.formulation.moves.each(np.add, scarcity)
        return linear + np.where(self._equipment.counts[at], price, 0.0)


def sensor_fallback(is_held: bool, has_estimate: bool, is_read: bool) -> Fallback | None:
    if is_held:
        return None  # the plant knows why
    if not has_estimate:
        return "sensor_lost"
    return None if is_read else "no_sensor"


def _drives_real_output(zone: Zone) -> bool:
    """Whether its plan goes to real equipment as a power, with no thermostat in between."""
    return zone.points is not None and zone.points.output.kind != "setpoint"
