"""One update of the demand limiter: read the building, work out the budget, and serve the ranking from it.

All that the meter shows beyond the zones is taken to stay as it is for the rest of the window. So a rating that is
wrong costs only the time until the next update. Relays, watts and circuits fit their caps at every moment too.
"""

from dataclasses import replace
from math import inf, nan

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


class DemandLimiter:
    #: A baseline may ignore the meter.
    holds_window = True

    def __init__(self, site: Site, resume: Checkpoint, *, live: bool = True) -> None:
        """Unless it is `live` its commands do not reach the building, and so it learns nothing from them."""
        self.site = site
        self.equipment = equipment = ZoneEquipment.of(site)
        self.meter = MainMeter(site, resume.meter)
        self.breakdown = Breakdown(site, equipment, resume)
        self.run_times = RunTimes(site, equipment, resume.switches)
        self.relays = Relays(site, equipment, self.run_times)
        self.cycling = CyclingUnits(site, equipment, self.run_times)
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
        self._observe(targets, readings)
        running_window = self._account.budget(readings.time_s, readings.cap_w)
        budget = running_window.within_reach(float(self.equipment.delay_s.min()), self.site.window_s)
        targets = self.modulating.with_droop(self._beyond_fixed(targets, readings.fixed_w))
        if budget.carries_over:
            targets = self._last_resort.spared(targets, readings.time_s, readings.cap_w)
        # Thermostats count against the building's cap only as a mean.
        inside = readings.caps.inside.copy()
        inside[0] &= ~self.equipment.has_thermostat
        caps = Caps(readings.caps.cap_w, inside)

        claims = self._claims(targets, readings.time_s, budget, caps)
        base_w = self._base_w(budget) + float(readings.fixed_w @ targets.modes.counts)
        headroom = Headroom(
            self._spendable_w(budget) - base_w,
            caps,
            claims,
            carries_over=budget.carries_over,
            spare_w=readings.spare_w,
        )
        is_exhausted = headroom.budget_w < 0
        verdicts, power_w = self._serve(targets, claims, headroom, _is_at_risk(targets, readings.temp_c))

        admitted = (verdicts == Verdict.ADMITTED) & (claims.need != Need.NOTHING)
        power_w += self.relays.power_w(claims, admitted)
        setpoint = self._setpoint(targets, readings.time_s, claims, admitted)
        self._last_resort.note(targets, readings.time_s, setpoint)
        self._given_w = power_w
        self.run_times.note(readings.time_s, power_w > 0, self.equipment.is_relay & np.isnan(readings.stage))
        expected_w = base_w + headroom.taken_w
        self._account.note_expected(readings.time_s, expected_w)
        waits = self.equipment.switches & ~admitted & (claims.need <= Need.COMFORT)
        return Command(
            setpoint_c=targets.modes.sign * setpoint,
            power_w=power_w,
            withheld_w=self._withheld_w(targets, claims, waits, power_w),
            claims=claims,
            verdicts=verdicts,
            is_released=np.where(self.equipment.has_thermostat, np.isnan(setpoint), readings.fixed_w > 0),
            budget=running_window,
            expected_w=expected_w,
            comfort_change_w=self._comfort_change_w(targets, claims, waits),
            is_exhausted=is_exhausted,
            gave_way=headroom.gave_way,
            floor_w=base_w,
        )

    def _observe(self, targets: Targets, readings: Readings) -> None:
        """Take in the interval that has ended."""
        time_s = readings.time_s
        modes = targets.modes
        meter = self.meter
        breakdown = self.breakdown
        since_s = self._updated_at_s if 0 <= time_s - self._updated_at_s <= self.site.step_s else time_s
        past_setpoint_k = modes.sign * (readings.temp_c - readings.setpoint_c)
        calling = (past_setpoint_k < NOISE_K) & modes.counts & targets.occupied
        meter.note_calls(time_s, time_s - since_s, calling=bool(self.equipment.is_in_use(calling)))
        is_believed = meter.fault(time_s) is None
        is_news = is_believed and meter.read_at_s != self._last_read_at_s
        self._last_read_at_s = meter.read_at_s if is_believed else self._last_read_at_s
        self._updated_at_s = time_s

        known_w = (self._given_w + readings.fixed_w) * (modes.counts & ~self.equipment.has_thermostat)
        if self._has_relays:
            self.relays.observe(readings)
        if self._has_cycling:
            shown_w = meter.power_w - breakdown.remainder_w - float(known_w.sum()) if is_news else nan
            self.cycling.observe(since_s, targets, readings, shown_w)
            known_w += self.cycling.power_w
        breakdown.note_known(time_s - since_s, known_w)
        if is_news:
            may_draw = self.equipment.modulates & modes.counts & ~(past_setpoint_k >= NOISE_K)
            rise_w = breakdown.note_meter(meter.power_w, float(modes.most_w @ may_draw))
            if not self._has_modulating:
                self._account.note_surprise(rise_w)
            if not meter.flatline.is_unanswered or meter.flatline.moved_at_s > since_s:
                breakdown.other_loads.trust()
        elif not is_believed:
            breakdown.other_loads.fall_back(time_s, in_use=bool(self.equipment.is_in_use(targets.occupied)))
        if self._has_modulating:
            usual_w = self._account.surprise_w
            self._account.note_surprise(self.modulating.observe(targets, readings, meter, breakdown, usual_w))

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

    def _base_w(self, budget: Budget) -> float:
        """What the meter would show with every zone turned back. Export counts only while the meter shows it."""
        if not budget.carries_over:
            return max(self.breakdown.other_w, 0.0)
        if self._has_modulating:
            return self.modulating.turned_back_w(self.breakdown)
        return self.breakdown.remainder_w

    def _spendable_w(self, budget: Budget) -> float:
        if not self._has_budget:
            return inf
        if self._has_modulating and budget.carries_over:
            return self.modulating.spendable_w(budget, self.breakdown)
        return budget.mean_w

    def _serve(
        self, targets: Targets, claims: Claims, headroom: Headroom, is_at_risk: Flags
    ) -> tuple[Places, Floats]:
        """Go down the ranking. Returns the verdict on each claim, and the power of the zones that take watts."""
        verdicts = np.full(len(claims.need), Verdict.ADMITTED)
        power_w = np.zeros(len(claims.need))
        claimants = ranked(claims, targets.priority)
        levels = {priority: np.array(places) for priority, places in levels_of(targets.priority).items()}
        taking_watts = {priority: at[self.equipment.takes_watts[at]] for priority, at in levels.items()}
        modulating = {priority: at[self.equipment.modulates[at]] for priority, at in levels.items()}
        for need in SERVED:
            for priority in levels:
                comes_first = (need == Need.LIMIT) | (is_at_risk & (need == Need.COMFORT))
                for place in claimants.get((need, priority), ()):
                    with headroom.giving_way(to_it=comes_first[place]):
                        verdicts[place] = headroom.admit(place)
                if len(at := taking_watts[priority]):
                    power_w[at] += watts.served_w(need, at, targets, headroom)
                if len(at := modulating[priority]):
                    with headroom.giving_way(to_it=comes_first[at].any()):
                        self.modulating.serve(need, at[verdicts[at] == Verdict.ADMITTED], targets, headroom)
        return verdicts, power_w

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
        return withheld_w + self.modulating.withheld_w(targets) if self._has_modulating else withheld_w

    def _comfort_change_w(self, targets: Targets, claims: Claims, waits: Flags) -> float:
        waiting_w = claims.wanted_w @ waits
        precooling_w = self.breakdown.known_w @ (self.equipment.switches & (claims.need == Need.PRECOOLING))
        modulating_w = self.modulating.comfort_change_w(targets) if self._has_modulating else 0.0
        return float(waiting_w - precooling_w + modulating_w)


def _is_at_risk(targets: Targets, temp_c: Floats) -> Flags:
    """Where a room of priority 1 is about to leave its band, or has yet to reach it."""
    edge = np.where(targets.occupied, targets.band.signed_edge(targets.modes.sign), targets.comfort)
    is_clear = targets.modes.sign * temp_c > edge + 2 * NOISE_K
    is_at_risk: Flags = (np.array(targets.priority) == 1) & ~is_clear
    return is_at_risk
