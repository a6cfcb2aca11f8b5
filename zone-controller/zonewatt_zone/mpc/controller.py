"""The model predictive controllers of some zones: observe once a step, then plan within any allowances.

Each zone has a problem of its own. They are only worked side by side, with a row for each zone.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from zonewatt.horizon import Flags, Floats, Moves, Places
from zonewatt.messages import Fallback, Mode, State
from zonewatt.site import Site
from zonewatt.step.modes import Modes
from zonewatt.step.peak.choice import COMFORTABLE
from zonewatt.step.timetable import Bands
from zonewatt_zone.mpc.beliefs import Beliefs, Seen
from zonewatt_zone.mpc.condensed import response_to, warming_k
from zonewatt_zone.mpc.outlook import Outlook
from zonewatt_zone.mpc.problem import Problem, SolverKind
from zonewatt_zone.mpc.thermostats import Thermostats, holding
from zonewatt_zone.mpc.thrift import Thrifty

#: What power costs a zone, for each unit of alpha, in the step where lower priorities need it most.
#: It far outweighs the energy bill, and is far outweighed by the zone's own comfort.
COURTESY = 0.1
#: All rooms see the same prices. So where the bill is the cost, what a room stores does not just leak to its
#: neighbours: they are taken to follow this part of its moves. In the paper they stay as they are.
FOLLOWING = 1.0
#: A bid's watts for a kelvin are those held for this long.
HELD_S = 8 * 3600
#: While a real sensor says nothing new, the aim moves toward the band's middle. That is the safer place for
#: a model that may be wrong, and it moves a sensor that is only coarse, and so shows up one that is stuck.
UNSURE_AFTER_S, UNSURE_K_PER_H = 1800.0, 1.0
#: A zone turns to the mode that it would miss this much more, where a miss fades with this time ahead.
RATHER, SOON_S = 1.3, 2700.0


class Controllers:
    #: Of the step. Rows of zones that are not `planning` mean nothing.
    problem: Problem
    outlook: Outlook
    fallbacks: list[Fallback | None]

    def __init__(self, site: Site, zone_ids: Iterable[str], solver: SolverKind) -> None:
        self.site, self.zones = site, [site.zone(zone_id) for zone_id in sorted(zone_ids)]
        zones, count = self.zones, len(self.zones)
        following = FOLLOWING * (site.energy_cost == "linear" and site.strategy != "centralized")
        self.beliefs, self.modes = Beliefs(site, zones, following), Modes.of(site, zones)
        self._solver = Thrifty(solver())
        self._thermostats = Thermostats(site, zones)
        low_c, high_c = np.array([site.limits_of(zone) for zone in zones]).T[..., None]
        self._limits = Bands(low_c, high_c, np.isfinite(low_c) | np.isfinite(high_c))
        self._heat_w_per_unit, self._safe_w = np.array([(1000 * z.size, z.safe_power_w) for z in zones]).T
        self._is_wired = np.array([bool(z.points and z.points.output.kind != "setpoint") for z in zones])
        self._is_two_way = np.array([site.is_two_way(zone) for zone in zones])
        holds_to_the_end = (self._is_wired | self._thermostats.has_one).tolist()
        self._hours = list(zip((zone.schedule for zone in zones), holds_to_the_end, strict=True))
        self._held_steps = min(site.horizon_steps, HELD_S // site.step_s)
        self.planning: Flags = np.zeros(count, dtype=bool)
        #: For each move: what of its power keeps a zone within its limits, or cannot be shed.
        self.essential_w: Floats = np.zeros((count, 1))
        self._responded: tuple[Moves, Floats, Floats] | None = None
        self._begun, self._edge = False, np.full(count, np.nan)

    @property
    def w_per_unit(self) -> Floats:
        return np.asarray(self._heat_w_per_unit / self.modes.cop)

    def observe(
        self, outlook: Outlook, states: Sequence[State | None], planned_w: Floats, *, courteous: bool = False
    ) -> None:
        """Take in a new step. Without its state, a zone is taken to have drawn what it planned."""
        site, before, self.outlook = self.site, self.modes, outlook
        if site.mode == "both":
            self.modes = before.turned(np.array([zone.id in outlook.heating for zone in self.zones]))
        before, self._begun = before if self._begun else self.modes, True
        told = [
            (s.temp_c, s.shared_c, s.power_w + s.uncapped_w, s.learn, s.swing_k)
            if s
            else (None, None, None, 0, 0)
            for s in states
        ]
        own_c, shared_c, power_w, learn, swing_k = np.array(told, dtype=float).T
        # All that one meter can teach is how the average room answers it.
        sharing = site.learn & np.isfinite(shared_c)
        temp_c, beside_c = np.asarray(np.where(sharing, shared_c, own_c), float), self._beside_c(states)
        beside_c[sharing] = np.nan
        heard, holds = np.isfinite(power_w), [state and state.hold for state in states]
        power_w = np.where(heard, power_w, planned_w)
        misled = np.array([bool(hold and hold.cause not in ("window", "outranked")) for hold in holds])
        apart_k = np.nan_to_num(own_c - temp_c)
        seen = Seen(temp_c, before.sign * before.cop * power_w, learn > 0, heard, misled, beside_c, apart_k)
        occupied, bands = outlook.schedules(self.zones, self._hours)
        self._free_c = self.beliefs.observe(outlook, seen, occupied, self.modes)
        delivery = self.beliefs.delivery
        self._effect = delivery.effect
        #: For each move. A zone's u is what it takes beyond this.
        self.floor_w = (
            outlook.moves.each(np.add, delivery.floor_w) / outlook.moves.lengths / self.modes.cop[:, None]
        )
        held_w = np.array([hold.power_w if hold else np.nan for hold in holds])
        self._fixed_w = np.minimum(np.where(np.isnan(held_w), self._safe_w, held_w), self.modes.most_w)
        self.planning = self.beliefs.prior.known & np.isnan(held_w)
        self.fallbacks = [
            None if hold or (planning and read) else "no_sensor" if planning else "sensor_lost"
            for hold, planning, read in zip(
                holds, self.planning.tolist(), np.isfinite(temp_c).tolist(), strict=True
            )
        ]
        self._from_held = self.beliefs.from_held * self._heat_w_per_unit[:, None]
        margin_k = (self._thermostats.margin_k(self._margin_k(courteous)) + swing_k)[:, None]
        last_w = self._thermostats.last_w(power_w, planned_w)
        self._pose(bands, margin_k, last_w * (before.sign == self.modes.sign), self._stiffness(states))
        self.essential_w = np.zeros_like(self.problem.limit)
        limits = self._thermostats.reach(self._limits, self.modes)
        if courteous and limits.occupied.any():
            self._find_essential(_narrowed(limits, margin_k))
            self.essential_w += self.floor_w * self.modes.counts[:, None]
        if self._thermostats.has_one.any():
            lead_s = np.array([state.lead_s if state else None for state in states], dtype=float)
            self._bar_early_moves(occupied > 0, lead_s)

    def _beside_c(self, states: Sequence[State | None]) -> Floats:
        names = self.beliefs.neighbours
        none = [None] * max(map(len, names))
        rows = [
            [*map(state.neighbours_c.get, own), *none[len(own) :]] if state else none
            for state, own in zip(states, names, strict=True)
        ]
        return np.array(rows, dtype=float)

    def _stiffness(self, states: Sequence[State | None]) -> Floats:
        """What each weight on comfort is multiplied by. Peak shaving never trades priority 1's."""
        if not self.site.peak_shaving:
            return np.ones(len(states))
        priority = np.array(
            [(state or zone).priority for state, zone in zip(states, self.zones, strict=True)]
        )
        return np.where(priority == 1, max(COMFORTABLE / self.site.comfort_worth, 1.0), 1.0)

    def _margin_k(self, courteous: bool) -> Floats:
        unsure_s = self.beliefs.prior.unsure_steps * self.site.step_s * self._is_wired
        # The band is soft, so a price on power buys a little of it. Aiming this far inside repays that.
        courtesy_k = courteous * COURTESY / (2 * self._from_held[:, self._held_steps])
        unsure_k = UNSURE_K_PER_H * np.maximum(unsure_s - UNSURE_AFTER_S, 0.0) / 3600
        return np.asarray(self.site.margin_sigmas * self.beliefs.error_k + courtesy_k + unsure_k)

    def _pose(self, bands: Bands, margin_k: Floats, last_w: Floats, stiffness: Floats) -> None:
        modes = self.modes
        moves = self.outlook.moves
        limits = self._thermostats.reach(self._limits, modes)
        sign, free_c = modes.sign[:, None], self._free_c[:, moves.ends]
        bands, counted = _over_moves(bands.within(limits), self.outlook, sign)
        # Where the bill is the cost, power follows at once when a band changes or ends. A slow move would
        # travel as far.
        edge = np.where(bands.occupied, bands.signed_edge(sign), np.nan)
        before, self._edge = np.column_stack((self._edge, edge[:, :-1])), edge[:, 0]
        at_once = np.isfinite(before) & (edge != before) & (self.site.energy_cost == "linear")
        bands = _narrowed(bands, margin_k)
        self._adrift_k, self._counted, self._occupied = bands.outside_k(free_c), counted, bands.occupied
        # What lies past the far edge is the other mode's to mend, where there is one.
        past_k = sign * np.maximum(sign * self._adrift_k, 0.0) * self._is_two_way[:, None]
        self._most = np.maximum(modes.most_w[:, None] - self.floor_w, 0.0) / self.w_per_unit[:, None]
        # The limits are soft like the band, but what is applied may not store past them.
        room_k = -limits.signed_edge(-sign, margin_k) - sign * free_c[:, :1]
        self._most[:, :1] = np.clip(room_k / self._from_held[:, 1:2], 0.0, self._most[:, :1])
        self._alpha, quadratic, self._linear = self.outlook.costs(modes)
        self._alpha = self._alpha * stiffness[:, None]
        response = self._response_to(self._from_held * sign)
        if (self._effect != 1).any():
            response = response * (moves.each(np.add, self._effect) / moves.lengths)[:, None]
        self.problem = Problem(
            free_c=free_c,
            response=response,
            low_c=bands.low_c + past_k.clip(None, 0),
            high_c=bands.high_c + past_k.clip(0),
            alpha=self._alpha * counted,
            quadratic=quadratic,
            linear=self._linear.copy(),
            move_weight=self.outlook.move_weight * ~at_once,
            limit=self._most.copy(),
            last=np.maximum(last_w - self.floor_w[:, 0], 0.0) / self.w_per_unit,
        )

    def _bar_early_moves(self, occupied: Flags, lead_s: Floats) -> None:
        """Until its lead begins, an empty room under a thermostat gets only what holds its night setting."""
        problem = self.problem
        sign = self.modes.sign[:, None]
        is_barred = self._thermostats.is_barred(occupied, lead_s, self.outlook.moves)
        if is_barred.any():
            night = np.where(sign > 0, problem.low_c, -problem.high_c)
            short_k = np.maximum(night - sign * problem.free_c, 0.0)
            held = holding(short_k, sign[..., None] * problem.response)
            self._most = np.where(is_barred, np.minimum(self._most, held), self._most)

    def _response_to(self, from_held: Floats) -> Floats:
        """It is the same object while the models, the modes and the moves stay."""
        moves, before = self.outlook.moves, self._responded
        if not (
            before and np.array_equal(before[0].starts, moves.starts) and np.array_equal(before[1], from_held)
        ):
            before = self._responded = moves, from_held, response_to(moves, from_held)
        return before[2]

    def _find_essential(self, limits: Bands) -> None:
        problem, sign = self.problem, self.modes.sign[:, None]
        short = (sign * problem.free_c < limits.signed_edge(sign)).any(axis=1)
        if len(at := np.flatnonzero(short & self.planning & self.modes.counts)):
            low_c, high_c = (
                np.broadcast_to(each, problem.low_c.shape) for each in (limits.low_c, limits.high_c)
            )
            bare = replace(
                problem, low_c=low_c, high_c=high_c, linear=problem.linear.clip(0), last=0 * problem.last
            )
            self.essential_w[at] = np.nan_to_num(self._solver.solve(bare, at)) * self.w_per_unit[at, None]

    def _solve(self, at: Places, allowance_w: Floats, scarcity: Floats | None) -> Floats:
        """Each move's power, whether or not it counts against the cap."""
        problem, moves, w_per_unit = self.problem, self.outlook.moves, self.w_per_unit[at, None]
        counts = self.modes.counts[at, None]
        allowance_w = np.where(counts, moves.each(np.minimum, allowance_w), np.inf)
        floor_w = np.clip(allowance_w, 0.0, self.floor_w[at])
        limit_w = np.minimum(allowance_w - floor_w, self._most[at] * w_per_unit)
        problem.limit[at], problem.linear[at] = limit_w / w_per_unit, self._linear[at]
        if scarcity is not None:
            problem.linear[at] += COURTESY * self._alpha[at] * counts * moves.each(np.add, scarcity)
        power_w, planning = np.minimum(allowance_w, self._fixed_w[at, None]), self.planning[at]
        power_w[planning] = floor_w[planning] + np.minimum(
            self._solver.solve(problem, at[planning]) * w_per_unit[planning], limit_w[planning]
        )
        for row in np.flatnonzero(np.isnan(power_w[:, 0])).tolist():
            # The plant puts a thermostat in its place, which starts from the present power.
            self.fallbacks[at[row]] = "solver_failed"
            power_w[row] = floor_w[row] + np.minimum(problem.last[at[row]] * w_per_unit[row], limit_w[row])
        return power_w

    def _u_of(self, at: Places, power_w: Floats) -> Floats:
        """For each move."""
        u: Floats = np.maximum(power_w - self.floor_w[at], 0.0) / self.w_per_unit[at, None]
        return u

    def plan(self, at: Places, allowance_w: Floats, scarcity: Floats | None = None) -> tuple[Floats, Floats]:
        """The power over the horizon, whether or not it counts, and the temperatures that it leads to."""
        moves = self.outlook.moves
        power_w = self._solve(at, allowance_w, scarcity)
        heat = moves.spread(self._u_of(at, power_w)) * self.modes.sign[at, None] * self._effect[at]
        temp_c = self._free_c[at] + warming_k(self._from_held[at], heat)
        return moves.spread(power_w), np.where(self.planning[at, None], temp_c, np.nan)

    def worth_per_w(self, at: Places, power_w: Floats) -> Floats:
        """What a watt more in each step would save each of these plans, in the tariff's currency."""
        problem = self.problem
        moves = self.outlook.moves
        u = self._u_of(at, power_w[:, moves.starts])
        slope = problem.slope(at, u, self._linear[at])
        can_take_more = (u < self._most[at] * (1 - 1e-6)) & (self.planning & self.modes.counts)[at, None]
        per_step = np.where(can_take_more, np.maximum(-slope, 0.0), 0.0) / moves.lengths
        return moves.spread(per_step * self.outlook.money_per_w)

    def bid(self, at: Places, offer_w: Floats, scarcity: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """A bid's `demand_w`, `shortfall_k`, `benefit_k` and `w_per_k`."""
        problem, moves, w_per_unit = self.problem, self.outlook.moves, self.w_per_unit[at, None]
        demand_w = self._solve(at, offer_w, scarcity) * self.modes.counts[at, None]
        response = problem.response[at]
        temp_c = problem.free_c[at] + (response @ self._u_of(at, demand_w)[..., None])[..., 0]
        sign, k_per_unit = self.modes.sign[at, None], self._from_held[at, self._held_steps, None]
        outside_k = Bands(problem.low_c[at], problem.high_c[at], self._occupied[at]).outside_k(temp_c)
        short_k = -sign * outside_k * (self.planning & self.modes.counts)[at, None]
        felt = (
            np.stack((short_k, 1.0 * (self._occupied[at] | (short_k > 0))), axis=1)
            * (sign * self._counted[at])[:, None]
        )
        benefit, reach = (felt @ response / moves.lengths).transpose(1, 0, 2)
        series = demand_w, benefit / np.maximum(reach, 1e-6 * k_per_unit), benefit / k_per_unit
        return (*map(moves.spread, series), (w_per_unit / k_per_unit)[:, 0])  # type: ignore[return-value]

    def advice(self, at: Places) -> list[Mode | None]:
        """The mode that each would rather have, by where its room would go with neither."""
        if self.site.mode != "both":
            return [None] * len(at)
        soon = np.exp(-self.outlook.moves.ends * self.site.step_s / SOON_S) * self._counted[at]
        cold, warm = ((soon * np.maximum(sign * self._adrift_k[at], 0.0)).sum(axis=1) for sign in (-1, 1))
        heats = np.where(self.modes.heating[at], warm <= RATHER * cold, cold > RATHER * warm).tolist()
        advises = (self.planning & self._is_two_way)[at].tolist()
        return [("heating" if h else "cooling") if a else None for h, a in zip(heats, advises, strict=True)]


def _narrowed(bands: Bands, margin_k: Floats) -> Bands:
    inside_k = np.minimum(margin_k, (bands.high_c - bands.low_c) / 2)
    return Bands(bands.low_c + inside_k, bands.high_c - inside_k, bands.occupied)


def _over_moves(bands: Bands, outlook: Outlook, sign: Floats) -> tuple[Bands, Floats]:
    """The narrowest band in each move, and for how many of its steps the near edge is that one."""
    moves = outlook.moves
    if moves.are_steps:
        return bands, np.ones_like(bands.low_c)
    low_c, high_c = moves.each(np.maximum, bands.low_c), moves.each(np.minimum, bands.high_c)
    near_c = np.where(sign > 0, low_c, high_c)
    counted = moves.each(
        np.add, 1.0 * (np.where(sign > 0, bands.low_c, bands.high_c) == moves.spread(near_c))
    )
    occupied = moves.each(np.maximum, bands.occupied) > 0
    return Bands(np.minimum(low_c, near_c), np.maximum(high_c, near_c), occupied), counted
