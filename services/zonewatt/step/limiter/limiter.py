"""One update of the demand limiter: read the building, work out the budget, and serve the ranking from it.

All that the meter shows beyond the zones is taken to stay as it is for the rest of the window. So a rating that is
wrong costs only the time until the next update. Relays, watts and circuits fit their caps at every moment too.
A set point with no `_c` in its name is signed: sign times °C, so that higher takes more power.
"""

from dataclasses import replace
from math import inf, nan
from typing import NamedTuple

import numpy as np

from zonewatt.guard import Caps
from zonewatt.horizon import Flags, Floats, Places
from zonewatt.site import Site
from zonewatt.step.checkpoint import Checkpoint
from zonewatt.step.checks import NOISE_K
from zonewatt.step.limiter import watts
from zonewatt.step.limiter.breakdown import Breakdown
from zonewatt.step.limiter.budget import Budget, WindowAccount
from zonewatt.step.limiter.cycling import CyclingUnits
from zonewatt.step.limiter.equipment import ZoneEquipment
from zonewatt.step.limiter.last_resort import LastResort
from zonewatt.step.limiter.meter import MainMeter
from zonewatt.step.limiter.modulating import ModulatingUnits
from zonewatt.step.limiter.ranking import SERVED, Claims, Headroom, Need, Verdict, ranked
from zonewatt.step.limiter.readings import Command, Readings
from zonewatt.step.limiter.relays import Relays
from zonewatt.step.limiter.run_times import RunTimes
from zonewatt.step.limiter.targets import Targets
from zonewatt.step.settings import levels_of


class Served(NamedTuple):
    """What going down the ranking has decided."""

    verdicts: Places
    #: Of the zones that take watts.
    power_w: Floats


class DemandLimiter:
    #: A baseline may ignore the meter.
    holds_window = True

    def __init__(self, site: Site, resume: Checkpoint, *, live: bool = True) -> None:
        """Unless it is `live` its commands do not reach the building, and so it learns nothing from them."""
        self.site = site
        equipment = ZoneEquipment.of(site)
        self.equipment = equipment
        self.meter = MainMeter(site, resume.meter)
        self.breakdown = Breakdown(site, equipment, resume)
        self.run_times = RunTimes(site, equipment, resume.switches)
        self.relays = Relays(site, equipment, self.run_times)
        self.cycling = CyclingUnits(site, equipment, self.run_times, live=live)
        self.modulating = ModulatingUnits(site, equipment, resume.learned_response, live=live)
        self._account = WindowAccount(site, self.meter, float(equipment.delay_s.max()))
        self._last_resort = LastResort(equipment, site.setpoint_interval_s)
        self._has_budget = self.holds_window and site.guard and site.has_demand_window
        self._has_relays = bool(equipment.is_relay.any())
        self._has_cycling = bool(equipment.cycles.any())
        self._has_modulating = bool(equipment.modulates.any())
        #: What the zones with no thermostat were last given. At first it is what an earlier run left written.
        self._given_w: Floats = np.array(
            [resume.held_w.get(zone.id, zone.safe_power_w) for zone in site.zones]
        )
        self._updated_at_s = -inf
        #: Of the last reading of the meter that an update has taken in.
        self._last_read_at_s = -inf

    def update(self, targets: Targets, readings: Readings) -> Command:
        time_s = readings.time_s
        self._observe(targets, readings)
        running_window = self._account.budget(time_s, readings.cap_w)
        budget = running_window.within_reach(float(self.equipment.delay_s.min()), self.site.window_s)
        targets = self._adjusted(targets, readings, budget)
        caps = self._momentary_caps(readings.caps)

        claims = self._claims(targets, time_s, budget, caps)
        floor_w = self._floor_w(budget) + float(readings.fixed_w @ targets.modes.counts)
        headroom = Headroom(
            self._spendable_w(budget) - floor_w,
            caps,
            claims,
            carries_over=budget.carries_over,
            spare_w=readings.spare_w,
        )
        is_exhausted = headroom.budget_w < 0
        served = self._serve(targets, claims, headroom, _is_at_risk(targets, readings.temp_c))

        admitted = (served.verdicts == Verdict.ADMITTED) & (claims.need != Need.NOTHING)
        waits = self.equipment.switches & ~admitted & (claims.need <= Need.COMFORT)
        power_w = served.power_w + self.relays.power_w(claims, admitted)
        setpoint = self._setpoint(targets, time_s, claims, admitted)
        expected_w = floor_w + headroom.taken_w
        self._remember(targets, readings, setpoint, power_w, expected_w)
        return Command(
            setpoint_c=targets.modes.sign * setpoint,
            power_w=power_w,
            withheld_w=self._withheld_w(targets, claims, waits, power_w),
            claims=claims,
            verdicts=served.verdicts,
            is_released=np.where(self.equipment.has_thermostat, np.isnan(setpoint), readings.fixed_w > 0),
            budget=running_window,
            expected_w=expected_w,
            comfort_change_w=self._comfort_change_w(targets, claims, waits),
            is_exhausted=is_exhausted,
            gave_way=headroom.gave_way,
            floor_w=floor_w,
        )

    def _observe(self, targets: Targets, readings: Readings) -> None:
        """Take in the interval that has ended. After a gap, or a clock that was set back, that has no length."""
        time_s = readings.time_s
        since_s = self._updated_at_s if 0 <= time_s - self._updated_at_s <= self.site.step_s else time_s
        self._updated_at_s = time_s
        past_setpoint_k = targets.modes.sign * (readings.temp_c - readings.setpoint_c)
        calling = (past_setpoint_k < NOISE_K) & targets.modes.counts & targets.occupied
        self.meter.note_calls(time_s, time_s - since_s, calling=bool(self.equipment.is_in_use(calling)))

        is_believed = self.meter.fault(time_s) is None
        has_new_reading = is_believed and self.meter.read_at_s != self._last_read_at_s
        self._observe_known_zones(since_s, targets, readings, has_new_reading=has_new_reading)
        if has_new_reading:
            self._observe_meter(since_s, targets, past_setpoint_k)
        elif not is_believed:
            in_use = bool(self.equipment.is_in_use(targets.occupied))
            self.breakdown.other_loads.fall_back(time_s, in_use=in_use)
        if self._has_modulating:
            usual_surprise_w = self._account.surprise_w
            surprise_w = self.modulating.observe(
                targets, readings, self.meter, self.breakdown, usual_surprise_w
            )
            self._account.note_surprise(surprise_w)

    def _observe_known_zones(
        self, since_s: float, targets: Targets, readings: Readings, *, has_new_reading: bool
    ) -> None:
        """What watts, relays and units that cycle have drawn."""
        draws_as_given = targets.modes.counts & ~self.equipment.has_thermostat
        known_w = np.where(draws_as_given, self._given_w + readings.fixed_w, 0.0)
        if self._has_relays:
            self.relays.observe(readings)
        if self._has_cycling:
            shown_w = nan
            if has_new_reading:
                shown_w = self.meter.power_w - self.breakdown.remainder_w - float(known_w.sum())
            self.cycling.observe(since_s, targets, readings, shown_w)
            known_w += self.cycling.power_w
        self.breakdown.note_known(readings.time_s - since_s, known_w)

    def _observe_meter(self, since_s: float, targets: Targets, past_setpoint_k: Floats) -> None:
        """It has a new reading that is believed."""
        meter = self.meter
        self._last_read_at_s = meter.read_at_s
        is_satisfied = past_setpoint_k >= NOISE_K
        may_draw = self.equipment.modulates & targets.modes.counts & ~is_satisfied
        rise_w = self.breakdown.note_meter(meter.power_w, float(targets.modes.most_w @ may_draw))
        if not self._has_modulating:
            self._account.note_surprise(rise_w)
        if not meter.flatline.is_unanswered or meter.flatline.moved_at_s > since_s:
            self.breakdown.other_loads.trust()

    def _adjusted(self, targets: Targets, readings: Readings, budget: Budget) -> Targets:
        """The step's targets, as this update is to serve them."""
        targets = self._beyond_fixed(targets, readings.fixed_w)
        targets = self.modulating.with_droop(targets)
        if budget.carries_over:
            targets = self._last_resort.spared(targets, readings.time_s, readings.cap_w)
        return targets

    def _momentary_caps(self, caps: Caps) -> Caps:
        """Those that hold at every moment. Thermostats count against the building's, the first, only as a mean."""
        inside = caps.inside.copy()
        inside[0] &= ~self.equipment.has_thermostat
        return Caps(caps.cap_w, inside)

    def _remember(
        self, targets: Targets, readings: Readings, setpoint: Floats, power_w: Floats, expected_w: float
    ) -> None:
        """What has been decided, for the next update."""
        self._last_resort.note(targets, readings.time_s, setpoint)
        self._given_w = power_w
        # A relay that has not answered is taken to do as it is told.
        is_unconfirmed = self.equipment.is_relay & np.isnan(readings.stage)
        self.run_times.note(readings.time_s, power_w > 0, is_unconfirmed)
        self._account.note_expected(readings.time_s, expected_w)

    def _beyond_fixed(self, targets: Targets, fixed_w: Floats) -> Targets:
        """A relay that is on in any case asks for nothing, and a power for the rest of its plan."""
        if not fixed_w.any():
            return targets
        request_w = np.maximum(targets.request_w - fixed_w, 0.0)
        return replace(targets, request_w=np.where(self.equipment.is_relay & (fixed_w > 0), 0.0, request_w))

    def _claims(self, targets: Targets, time_s: float, budget: Budget, caps: Caps) -> Claims:
        claims = Claims.none(len(self.site.zones))
        if self._has_relays:
            self.relays.claim(claims, time_s, targets, budget, caps)
        if self._has_cycling:
            self.cycling.claim(claims, time_s, targets, budget)
        if self._has_modulating:
            self.modulating.claim(claims, targets, by_ratings=not budget.carries_over)
        return claims

    def _floor_w(self, budget: Budget) -> float:
        """What the meter would show with every zone set back. Export counts only while the meter shows it."""
        if not budget.carries_over:
            return max(self.breakdown.other_w, 0.0)
        if self._has_modulating:
            return self.modulating.set_back_w(self.breakdown)
        return self.breakdown.remainder_w

    def _spendable_w(self, budget: Budget) -> float:
        if not self._has_budget:
            return inf
        if self._has_modulating and budget.carries_over:
            return self.modulating.spendable_w(budget, self.breakdown)
        return budget.mean_w

    def _serve(self, targets: Targets, claims: Claims, headroom: Headroom, is_at_risk: Flags) -> Served:
        """Go down the ranking. For each need and priority: whole units, then watts, then zones that modulate."""
        verdicts = np.full(len(claims.need), Verdict.ADMITTED)
        power_w = np.zeros(len(claims.need))
        claimants = ranked(claims, targets.priority)
        levels = {priority: np.array(places) for priority, places in levels_of(targets.priority).items()}
        for need in SERVED:
            may_pass_target = (need == Need.LIMIT) | (is_at_risk & (need == Need.COMFORT))
            for priority, places in levels.items():
                for place in claimants.get((need, priority), ()):
                    with headroom.giving_way(to_it=may_pass_target[place]):
                        verdicts[place] = headroom.admit(place)
                taking_watts = places[self.equipment.takes_watts[places]]
                if len(taking_watts):
                    power_w[taking_watts] += watts.served_w(need, taking_watts, targets, headroom)
                modulating = places[self.equipment.modulates[places]]
                if len(modulating):
                    admitted = modulating[verdicts[modulating] == Verdict.ADMITTED]
                    with headroom.giving_way(to_it=may_pass_target[modulating].any()):
                        self.modulating.serve(need, admitted, targets, headroom)
        return Served(verdicts, power_w)

    def _setpoint(self, targets: Targets, time_s: float, claims: Claims, admitted: Flags) -> Floats:
        setpoint = np.full(len(admitted), np.nan)
        if self._has_modulating:
            setpoint = np.where(self.equipment.modulates, self.modulating.setpoint(), setpoint)
        if self._has_cycling:
            cycling = self.cycling.setpoint(time_s, targets, claims, admitted)
            setpoint = np.where(self.equipment.cycles, cycling, setpoint)
        return setpoint

    def _withheld_w(self, targets: Targets, claims: Claims, waits: Flags, power_w: Floats) -> Floats:
        withheld_w = np.where(self.equipment.takes_watts, targets.request_w - power_w, 0.0)
        withheld_w += np.where(waits, claims.wanted_w, 0.0)
        if self._has_modulating:
            withheld_w += self.modulating.withheld_w(targets)
        return withheld_w

    def _comfort_change_w(self, targets: Targets, claims: Claims, waits: Flags) -> float:
        waiting_w = claims.wanted_w @ waits
        precooling_w = self.breakdown.known_w @ (self.equipment.switches & (claims.need == Need.PRECOOLING))
        modulating_w = self.modulating.comfort_change_w(targets) if self._has_modulating else 0.0
        return float(waiting_w - precooling_w + modulating_w)


def _is_at_risk(targets: Targets, temp_c: Floats) -> Flags:
    """Where a room of priority 1 is about to leave its band, or has yet to reach it."""
    signed_edge = np.where(targets.occupied, targets.band.signed_edge(targets.modes.sign), targets.comfort)
    is_clear = targets.modes.sign * temp_c > signed_edge + 2 * NOISE_K
    is_at_risk: Flags = (np.array(targets.priority) == 1) & ~is_clear
    return is_at_risk
