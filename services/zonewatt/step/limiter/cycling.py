"""The actuator for units that cycle under their own thermostats: run, or wait.

A unit that may run has the set point that its room needs, and its thermostat does the rest. One that must wait
is set back. Nothing is written that would end a minimum run time or a minimum off time, whatever the cap.

Each update calls `observe`, `claim` and `setpoint`, in that order. Temperatures with no `_c` in their names are
signed: sign times °C, so that a higher set point takes more power.
"""

import numpy as np

from zonewatt.horizon import Flags, Floats, Places
from zonewatt.site import Site
from zonewatt.step.checks import NOISE_K
from zonewatt.step.limiter.budget import Budget
from zonewatt.step.limiter.equipment import Rounding, ZoneEquipment
from zonewatt.step.limiter.ranking import Claims, Need, first_need
from zonewatt.step.limiter.readings import Readings
from zonewatt.step.limiter.run_state import RunState
from zonewatt.step.limiter.run_times import RunTimes
from zonewatt.step.limiter.targets import DEAD_BAND_K, Targets
from zonewatt.step.modes import Modes


class CyclingUnits:
    def __init__(self, site: Site, equipment: ZoneEquipment, run_times: RunTimes, *, live: bool) -> None:
        """Unless it is `live`, each thermostat is taken to obey, so that the commands are those of live control."""
        count = len(site.zones)
        self._live = live
        self._equipment = equipment
        self._run_times = run_times
        self._state = RunState(equipment, run_times)
        self._sign = Modes.of(site).sign
        self._room: Floats = np.full(count, np.nan)
        self._is_gaining: Flags = np.zeros(count, dtype=bool)
        self._stage_w: Floats = np.zeros(count)
        #: The set point that is known to stand in each thermostat.
        self._read_back: Floats = np.full(count, np.nan)
        #: The last command, when that last changed, and whether the thermostat has it.
        self._commanded_c: Floats = np.full(count, np.nan)
        self._changed_at_s: Floats = np.zeros(count)
        self._obeys: Flags = np.ones(count, dtype=bool)
        #: For how long a changed command is on its way.
        self._in_transit_s = equipment.delay_s + site.control_interval_s / 2
        #: When each was last free to start.
        self._free_at_s: Floats = np.zeros(count)
        self._is_free: Flags = np.ones(count, dtype=bool)

    @property
    def power_w(self) -> Floats:
        """What each is taken to draw on the meter."""
        return self._state.stage * self._stage_w

    def observe(self, since_s: float, targets: Targets, readings: Readings, shown_w: float) -> None:
        """`shown_w` is what the meter has for these units, or NaN if it has nothing new."""
        modes = targets.modes
        # What was set, and read, in the other mode says nothing of this one.
        has_changed_mode = modes.sign != self._sign
        self._sign = modes.sign
        self._commanded_c = np.where(has_changed_mode, np.nan, self._commanded_c)
        self._read_back = np.where(has_changed_mode, np.nan, modes.sign * readings.setpoint_c)
        self._state.forget(has_changed_mode)

        room = modes.sign * readings.temp_c
        self._is_gaining = self._run_times.running & (room >= self._room)
        self._room = room
        is_on_meter = modes.counts & self._equipment.cycles
        self._stage_w = np.where(is_on_meter, modes.most_w / self._equipment.stages, 0.0)
        has_the_command = np.abs(readings.setpoint_c - self._commanded_c) < DEAD_BAND_K
        self._obeys = np.isnan(self._commanded_c) | has_the_command | (not self._live)
        self._state.observe(
            since_s, readings.time_s, self._room, self._read_back, readings.stage, self._stage_w, shown_w
        )

    def claim(self, claims: Claims, time_s: float, targets: Targets, budget: Budget) -> None:
        """Put in what each unit needs power for, and what it would take of the budget and of its circuit."""
        cycles = self._equipment.cycles
        need = self._need(targets)
        running_w = self._running_w(need, targets)
        claims.need[cycles] = need[cycles]
        claims.short_k[cycles] = np.nan_to_num(targets.comfort - self._room)[cycles]
        self._run_times.claim(claims, cycles, time_s, running_w, budget)
        self._commit_starts_under_way(claims, time_s, targets, budget)

        # No set point stops one that is released or fixed, or does not obey, or whose room is past its range.
        is_uncontrolled = cycles & (targets.is_uncontrollable | ~self._obeys)
        is_past_range = cycles & self._calls(targets.range.idle) & np.isfinite(self._room)
        is_unstoppable = is_uncontrolled | is_past_range
        claims.committed_w[is_unstoppable] = self.power_w[is_unstoppable]
        self._commit_uncontrollable_starts(claims, time_s, targets, budget, running_w)
        # One that is only past its range still has to be admitted for more than that.
        claims.wanted_w[is_uncontrolled | (cycles & (need == Need.STANDBY))] = 0.0

        self._claim_circuits(claims, time_s, targets, is_unstoppable)

    def _need(self, targets: Targets) -> Places:
        """The first of its three set points under which each would run."""
        has_limit = np.isfinite(self._room) & (targets.limit > targets.range.idle)
        calls_for = {
            Need.LIMIT: self._calls(targets.limit) & has_limit,
            Need.COMFORT: self._calls(targets.comfort),
            Need.PRECOOLING: self._calls(targets.precool),
        }
        return first_need(calls_for, otherwise=Need.STANDBY)

    def _running_w(self, need: Places, targets: Targets) -> Floats:
        """What each draws, or would draw if it started for this need."""
        setpoint = np.where(need == Need.PRECOOLING, targets.precool, targets.comfort)
        starting_stage = self._state.stage_called(setpoint, self._room)
        return np.where(self._run_times.running, self._state.stage, starting_stage) * self._stage_w

    def _commit_starts_under_way(
        self, claims: Claims, time_s: float, targets: Targets, budget: Budget
    ) -> None:
        """One that has been told to start will have its minimum run, whatever it is told next."""
        is_starting = self._is_switching(time_s, targets) & ~self._run_times.running
        minimum_run_share = np.minimum(self._equipment.min_on_s / budget.left_s, 1.0)
        starting_w = np.where(is_starting, claims.wanted_w * minimum_run_share, 0.0)
        claims.committed_w += starting_w
        claims.wanted_w -= starting_w
        claims.least_w -= starting_w

    def _commit_uncontrollable_starts(
        self, claims: Claims, time_s: float, targets: Targets, budget: Budget, running_w: Floats
    ) -> None:
        """Such a start cannot be put off, and units that are admitted meanwhile would be locked on by then."""
        is_resting = self._equipment.cycles & targets.is_uncontrollable & ~self._run_times.running
        may_start = is_resting & (self._room < targets.comfort + DEAD_BAND_K)
        unlocked_share = np.maximum(1 - self._run_times.locked_s(time_s) / budget.left_s, 0.0)
        claims.committed_w[may_start] = (running_w * unlocked_share)[may_start]

    def _claim_circuits(self, claims: Claims, time_s: float, targets: Targets, is_unstoppable: Flags) -> None:
        """On a circuit, one that is free to start counts as running, until it must surely have stopped."""
        equipment = self._equipment
        self._free_at_s = np.where(self._is_free, time_s, self._free_at_s)
        is_stopping = np.abs(time_s - self._free_at_s) < equipment.delay_s + equipment.min_on_s
        may_run = self._is_free | is_stopping | self._run_times.running | is_unstoppable
        on_circuit = equipment.cycles & equipment.on_circuit
        claims.rated_w[on_circuit] = targets.modes.most_w[on_circuit]
        claims.holds_place[on_circuit] = may_run[on_circuit]

    def _is_switching(self, time_s: float, targets: Targets) -> Flags:
        """Where a command to start or to stop is still on its way."""
        commanded = targets.modes.sign * self._commanded_c
        is_in_transit = np.abs(time_s - self._changed_at_s) < self._in_transit_s
        is_to_switch = np.logical_xor(self._calls(commanded), self._run_times.running)
        return is_in_transit & self._equipment.cycles & is_to_switch

    def _calls(self, setpoint: Floats) -> Flags:
        """Whether each would run on, or is about to start, under this set point. With no reading it may."""
        is_satisfied = self._room >= setpoint + np.where(self._run_times.running, DEAD_BAND_K, 0.0)
        calls: Flags = ~is_satisfied & np.isfinite(setpoint)
        return calls

    def setpoint(self, time_s: float, targets: Targets, claims: Claims, admitted: Flags) -> Floats:
        """The ranking has been served. NaN releases a thermostat."""
        standing = self._standing(targets)
        highest = self._highest(targets)
        if_denied = self._if_denied(targets, claims.need)
        setpoint = np.where(admitted, _if_admitted(targets, claims.need, standing), if_denied)
        setpoint = np.where(self._is_ramping(setpoint, standing, highest), standing, setpoint)
        setpoint = np.where(self._must_stand(time_s, targets, setpoint), standing, setpoint)
        setpoint = np.minimum(setpoint, highest)
        setpoint = np.where(np.isnan(targets.comfort), np.nan, setpoint)

        self._changed_at_s = np.where(setpoint == standing, self._changed_at_s, time_s)
        self._commanded_c = targets.modes.sign * setpoint
        is_set_back = setpoint <= if_denied
        self._is_free = admitted | ~is_set_back
        return setpoint

    def _if_denied(self, targets: Targets, need: Places) -> Floats:
        """The set point below the one that each asked for. On a circuit, even comfort could start it."""
        denied = np.where(need == Need.LIMIT, targets.range.idle, targets.limit)
        keeps_comfort = (need == Need.PRECOOLING) & ~self._equipment.on_circuit
        return np.where(keeps_comfort, targets.comfort, denied)

    def _must_stand(self, time_s: float, targets: Targets, setpoint: Floats) -> Flags:
        """Where this set point could end a minimum time, or would overtake a command that is on its way."""
        is_locked = self._run_times.locked_s(time_s) > self._equipment.delay_s
        # A thermostat's dead band may be next to nothing, and its reading a whole degree.
        short_k = setpoint - self._room
        surely_does_not_switch = np.where(self._run_times.running, short_k, -short_k) > DEAD_BAND_K
        may_switch_early = is_locked & ~surely_does_not_switch
        must_stand: Flags = (may_switch_early | self._is_switching(time_s, targets)) & self._obeys
        return must_stand

    def _standing(self, targets: Targets) -> Floats:
        """After a restart, one that is not read back is taken to have the set point that goes with what it is doing."""
        commanded = targets.modes.sign * self._commanded_c
        presumed = np.where(self._run_times.running, targets.comfort, targets.limit)
        presumed = np.where(np.isnan(self._read_back), presumed, self._read_back)
        return np.where(np.isnan(commanded), presumed, commanded)

    def _highest(self, targets: Targets) -> Floats:
        """The highest set point that does not call a heat pump's resistance heat. A room that is not gaining
        may cool some more before the next update."""
        aux_heat_k = np.where(targets.modes.heating, self._equipment.aux_heat_k, np.inf)
        margin_k = np.minimum(np.where(self._is_gaining, NOISE_K, DEAD_BAND_K), aux_heat_k / 2)
        highest = targets.range.rounded(self._room + aux_heat_k - margin_k, Rounding.LESS_POWER)
        return np.where(np.isnan(highest), np.inf, highest)

    def _is_ramping(self, setpoint: Floats, standing: Floats, highest: Floats) -> Flags:
        """A heat pump's set point is raised a little at a time. Each stands while it keeps the unit running."""
        keeps_it_running = standing > self._room + DEAD_BAND_K - NOISE_K
        is_ramping: Flags = (setpoint > highest) & self._run_times.running & keeps_it_running
        return is_ramping


def _if_admitted(targets: Targets, need: Places, standing: Floats) -> Floats:
    """A set point that stands between comfort and pre-cooling is good enough, and keeping it saves a write."""
    good_enough = np.minimum(np.fmax(standing, targets.comfort), targets.precool)
    return np.where(need == Need.PRECOOLING, targets.precool, good_enough)
