"""The actuator for units that cycle under their own thermostats: run, or wait.

A unit that may run has the set point that its room needs, and its thermostat does the rest. One that must wait
is turned back. Nothing is written that would end a minimum run time or a minimum off time, whatever the cap.
"""

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.site import Site
from zonewatt.step.checks import NOISE_K
from zonewatt.step.limiter.budget import Budget
from zonewatt.step.limiter.equipment import Rounding, ZoneEquipment
from zonewatt.step.limiter.ranking import Claims, Need
from zonewatt.step.limiter.readings import Readings
from zonewatt.step.limiter.run_state import RunState
from zonewatt.step.limiter.run_times import RunTimes
from zonewatt.step.limiter.targets import DEAD_BAND_K, Targets
from zonewatt.step.modes import Modes


class CyclingUnits:
    def __init__(self, site: Site, equipment: ZoneEquipment, run_times: RunTimes) -> None:
        count = len(site.zones)
        self._equipment = equipment
        self._run_times = run_times
        self._state = RunState(equipment, run_times)
        self._sign = Modes.of(site).sign
        self._room: Floats = np.full(count, np.nan)
        self._is_gaining: Flags = np.zeros(count, dtype=bool)
        self._stage_w: Floats = np.zeros(count)
        #: What is known to stand in each thermostat; the last command; and where that is the same.
        self._read: Floats = np.full(count, np.nan)
        self._commanded_c: Floats = np.full(count, np.nan)
        self._obeys: Flags = np.ones(count, dtype=bool)
        #: When that command last changed, and for how long a change is on its way.
        self._changed_at_s: Floats = np.zeros(count)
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
        turned = modes.sign != self._sign
        self._sign = modes.sign
        self._commanded_c = np.where(turned, np.nan, self._commanded_c)
        self._state.forget(turned)
        room = modes.sign * readings.temp_c
        self._is_gaining = self._run_times.running & (room >= self._room)
        self._room = room
        self._stage_w = modes.most_w / self._equipment.stages * (modes.counts & self._equipment.cycles)
        self._obeys = np.isnan(self._commanded_c) | (
            np.abs(readings.setpoint_c - self._commanded_c) < DEAD_BAND_K
        )
        self._read = np.where(turned, np.nan, modes.sign * readings.setpoint_c)
        self._state.observe(
            since_s, readings.time_s, self._room, self._read, readings.stage, self._stage_w, shown_w
        )

    def claim(self, claims: Claims, time_s: float, targets: Targets, budget: Budget) -> None:
        cycles = self._equipment.cycles
        running = self._run_times.running
        needs = [self._calls(each) for each in (targets.limit, targets.comfort, targets.precool)]
        needs[Need.LIMIT] &= np.isfinite(self._room) & (targets.limit > targets.range.idle)
        need = np.select(needs, [Need.LIMIT, Need.COMFORT, Need.PRECOOLING], Need.STANDBY)
        needed = np.where(need == Need.PRECOOLING, targets.precool, targets.comfort)
        stage = np.where(running, self._state.stage, self._state.stage_called(needed, self._room))
        self._run_times.claim(claims, cycles, time_s, stage * self._stage_w, budget)
        # One that has been told to start will have its minimum run, whatever it is told next.
        is_starting = self._is_switching(time_s, targets) & ~running
        starting_w = claims.wanted_w * np.minimum(self._equipment.min_on_s / budget.left_s, 1.0)
        claims.committed_w += starting_w * is_starting
        claims.wanted_w -= starting_w * is_starting
        claims.least_w -= starting_w * is_starting
        claims.need[cycles] = need[cycles]
        claims.short_k[cycles] = np.nan_to_num(targets.comfort - self._room)[cycles]

        # No set point stops one that is released, or does not obey, or whose room is past its range. The last
        # must still wait its turn for more than that.
        is_out_of_hand = cycles & (targets.is_out_of_hand | ~self._obeys)
        is_past_range = self._calls(targets.range.idle) & np.isfinite(self._room)
        unstoppable = is_out_of_hand | (cycles & is_past_range)
        claims.committed_w[unstoppable] = self.power_w[unstoppable]
        # Nor can its start be put off. Others that start meanwhile would be locked on by then.
        may_start = cycles & targets.is_out_of_hand & ~running & (self._room < targets.comfort + DEAD_BAND_K)
        unlocked_share = np.maximum(1 - self._run_times.locked_s(time_s) / budget.left_s, 0.0)
        claims.committed_w[may_start] = (stage * self._stage_w * unlocked_share)[may_start]
        claims.wanted_w[is_out_of_hand | (cycles & (need == Need.STANDBY))] = 0.0

        # On a circuit, one that is free to start counts as running, until it must surely have stopped.
        self._free_at_s = np.where(self._is_free, time_s, self._free_at_s)
        is_stopping = np.abs(time_s - self._free_at_s) < self._equipment.delay_s + self._equipment.min_on_s
        on_circuit = cycles & self._equipment.on_circuit
        claims.rated_w[on_circuit] = targets.modes.most_w[on_circuit]
        claims.holds_place[on_circuit] = (self._is_free | is_stopping | running | unstoppable)[on_circuit]

    def _is_switching(self, time_s: float, targets: Targets) -> Flags:
        """Where a command to start or to stop is still on its way."""
        commanded = targets.modes.sign * self._commanded_c
        is_in_transit = np.abs(time_s - self._changed_at_s) < self._in_transit_s
        is_to_switch = np.logical_xor(self._calls(commanded), self._run_times.running)
        return is_in_transit & self._equipment.cycles & is_to_switch

    def _calls(self, setpoint: Floats) -> Flags:
        """Whether each would run on, or is about to start, under this set point. With no reading it may."""
        satisfied_at = setpoint + np.where(self._run_times.running, DEAD_BAND_K, 0.0)
        calls: Flags = ~(self._room >= satisfied_at) & np.isfinite(setpoint)
        return calls

    def setpoint(self, time_s: float, targets: Targets, claims: Claims, admitted: Flags) -> Floats:
        """One that is admitted keeps a set point that is good enough, which saves a write."""
        standing = self._standing(targets)
        kept = np.minimum(np.fmax(standing, targets.comfort), targets.precool)
        served = np.where(claims.need == Need.PRECOOLING, targets.precool, kept)
        denied = np.where(claims.need == Need.LIMIT, targets.range.idle, targets.limit)
        keeps_comfort = (claims.need == Need.PRECOOLING) & ~self._equipment.on_circuit
        denied = np.where(keeps_comfort, targets.comfort, denied)
        setpoint = self._clear_of_aux_heat(np.where(admitted, served, denied), standing, targets)

        is_locked = self._run_times.locked_s(time_s) > self._equipment.delay_s
        # A thermostat's dead band may be next to nothing, and its reading a whole degree.
        short_k = setpoint - self._room
        keeps_it_so = np.where(self._run_times.running, short_k, -short_k) > DEAD_BAND_K
        stands = (is_locked & ~keeps_it_so) | self._is_switching(time_s, targets)
        setpoint = np.where(stands & self._obeys, standing, setpoint)
        setpoint = np.minimum(setpoint, self._highest(targets))
        setpoint = np.where(np.isnan(targets.comfort), np.nan, setpoint)
        self._changed_at_s = np.where(setpoint == standing, self._changed_at_s, time_s)
        self._commanded_c = targets.modes.sign * setpoint
        self._is_free = admitted | ~(setpoint <= denied)
        return setpoint

    def _standing(self, targets: Targets) -> Floats:
        """After a restart, one that is not read back is taken to have the set point that goes with what it is doing."""
        commanded = targets.modes.sign * self._commanded_c
        presumed = np.where(self._run_times.running, targets.comfort, targets.limit)
        presumed = np.where(np.isnan(self._read), presumed, self._read)
        return np.where(np.isnan(commanded), presumed, commanded)

    def _highest(self, targets: Targets) -> Floats:
        """The highest set point that does not call a heat pump's resistance heat. A room that is not gaining
        may cool some more before the next update."""
        aux_heat_k = np.where(targets.modes.heating, self._equipment.aux_heat_k, np.inf)
        margin_k = np.minimum(np.where(self._is_gaining, NOISE_K, DEAD_BAND_K), aux_heat_k / 2)
        highest = self._room + aux_heat_k - margin_k
        return np.fmin(targets.range.rounded(highest, Rounding.LESS_POWER), np.inf)

    def _clear_of_aux_heat(self, setpoint: Floats, standing: Floats, targets: Targets) -> Floats:
        """A heat pump climbs in stages. Its set point stands for as long as that keeps it running."""
        is_climbing = (setpoint > self._highest(targets)) & self._run_times.running
        return np.where(is_climbing & (standing > self._room + DEAD_BAND_K - NOISE_K), standing, setpoint)
