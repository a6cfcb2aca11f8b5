"""The actuator for thermostats whose equipment modulates: an offset on the set point.

The rooms of one priority are set back by the same offset, until the power that this is expected to take fits
the budget. Set points are decided once in each set point interval. Between those, they can only be set back.
Where thermostats act late, each decision waits until the meter has shown the last one for an interval.

No meter shows a circuit, so a thermostat on one is also served whole or not at all, by its rating. So are all of
them while the meter is not believed.

Each update calls `observe`, `claim`, `serve` for each need and priority, and `setpoint`, in that order. Temperatures
with no `_c` in their names are signed: sign times °C, so that a higher set point takes more power.
"""

from collections.abc import Callable
from dataclasses import replace
from math import inf, nan

import numpy as np

from zonewatt.horizon import Floats, Places
from zonewatt.site import Site
from zonewatt.step.checkpoint import ResponseMemory
from zonewatt.step.limiter.breakdown import Breakdown
from zonewatt.step.limiter.budget import Budget
from zonewatt.step.limiter.droop import Droop
from zonewatt.step.limiter.equipment import ZoneEquipment
from zonewatt.step.limiter.meter import MainMeter
from zonewatt.step.limiter.ranking import Claims, Headroom, Need, first_need
from zonewatt.step.limiter.readings import Readings
from zonewatt.step.limiter.response import Response
from zonewatt.step.limiter.targets import Targets
from zonewatt.step.modes import Modes

#: The part of an expected surplus that is handed out at once, since the response is known only roughly.
HANDED_OUT = 0.7
#: Under a cap a set point is no further than this beyond its room: it would do no more, and be slow to take back.
REACH_K = 1.5


class ModulatingUnits:
    def __init__(self, site: Site, equipment: ZoneEquipment, kept: ResponseMemory, *, live: bool) -> None:
        count = len(site.zones)
        self._site = site
        self._equipment = equipment
        self._live = live
        interval_s = site.setpoint_interval_s
        slowest_s = equipment.delay_s.max(where=equipment.modulates, initial=0)
        #: How long the slowest takes to act, in whole set point intervals.
        self._delay_s = interval_s * round(slowest_s / interval_s)
        self._floor_m2 = np.array([zone.area_m2 for zone in site.zones])
        self._sign = Modes.of(site).sign
        self.response = Response(site, kept)
        self._droop = Droop(count, is_metered=True)
        # Each rounds at a point of its own, spread by the golden ratio, so that they do not all move at once.
        self._rounding: Floats = np.arange(1, count + 1) * (5**0.5 - 1) / 2 % 1
        self._room: Floats = np.full(count, np.nan)
        #: The set points that stand, and those of this update as far as the ranking has been served.
        self._standing: Floats = np.full(count, np.nan)
        self._served: Floats = np.full(count, np.nan)
        self._by_ratings = False
        #: Whether this update decides the set points anew; when that was last so, and under what cap.
        self._decides = False
        self._decided_at_s = -inf
        self._cap_w = inf
        #: Over the last set point interval: the meter's remainder, and whether the meter was read in it.
        self._remainder_w = nan
        self._was_read = False

    def observe(
        self,
        targets: Targets,
        readings: Readings,
        meter: MainMeter,
        breakdown: Breakdown,
        usual_surprise_w: float,
    ) -> float:
        """Returns how far the meter was above what was foretold, or NaN."""
        time_s = readings.time_s
        self._decides = self._is_decision_due(targets, readings)
        if not self._decides:
            return nan

        acted_at_s = self._decided_at_s + self._delay_s
        since_s = acted_at_s if 0 < time_s - acted_at_s <= self._site.step_s else time_s
        remainder_w = meter.mean_w(since_s, time_s) - breakdown.take_known_mean_w()
        is_read = meter.read_at_s > self._decided_at_s and not meter.fault(time_s)
        # Far under the cap the equipment runs in other ways than at it, which matters only if rooms went short.
        matters = meter.power_w > readings.cap_w / 2 or (self._standing < targets.comfort).any()
        surprise_w = nan
        if self._live and is_read and self._was_read and matters:
            surprise_w = remainder_w - self._remainder_w - self._change_w(self._standing)
            if self._equipment.is_in_use(targets.occupied):
                self.response.learn(surprise_w, usual_surprise_w)
        self._observe_rooms(targets, readings.temp_c, remainder_w - breakdown.other_w)
        self._remainder_w = remainder_w
        self._was_read = is_read
        self._decided_at_s = time_s
        self._cap_w = readings.cap_w
        return surprise_w

    def _is_decision_due(self, targets: Targets, readings: Readings) -> bool:
        """Once the last one has had an interval to show, and at once if the cap falls or a zone changes mode."""
        interval_began_s = self._site.start_of(readings.time_s, self._site.setpoint_interval_s)
        is_recent = interval_began_s - self._delay_s <= self._decided_at_s <= readings.time_s
        has_changed_mode = bool((targets.modes.sign != self._sign).any())
        return not is_recent or readings.cap_w < self._cap_w or has_changed_mode

    def _observe_rooms(self, targets: Targets, temp_c: Floats, power_w: float) -> None:
        modes = targets.modes
        response = self.response
        modulates = self._equipment.modulates
        has_changed_mode = modes.sign != self._sign
        self._sign = modes.sign
        on_meter_m2 = np.where(modulates & modes.counts, self._floor_m2, 0.0)
        # The one gain is for cooling, where a site does both.
        response.area_m2 = on_meter_m2 * (modes.cooling_cop / modes.cop)
        response.forget(has_changed_mode)
        room = modes.sign * temp_c
        self._droop.note(room, response.lag.after(response.written), targets.precool, targets.range.idle)
        self._droop.forget(targets.held | has_changed_mode)
        self._room = room + self._droop.gap_k
        response.observe(self._room, power_w, targets.occupied & modulates)

    def with_droop(self, targets: Targets) -> Targets:
        """The targets in each thermostat's own terms."""
        if not self._droop.offset_k.any():
            return targets

        def made_up(setpoint: Floats) -> Floats:
            offset_k = self._droop.offset_for(setpoint, targets.range.idle)
            return np.where(offset_k > 0, targets.range.rounded(setpoint + offset_k), setpoint)

        return replace(
            targets,
            limit=made_up(targets.limit),
            comfort=made_up(targets.comfort),
            precool=made_up(targets.precool),
        )

    def claim(self, claims: Claims, targets: Targets, *, by_ratings: bool) -> None:
        """Begin with every thermostat set back, and put in the claims of those that go by their ratings."""
        counts = targets.modes.counts
        on_circuit = self._equipment.on_circuit
        is_uncontrollable = targets.is_uncontrollable
        self._by_ratings = by_ratings
        self._served = np.where(counts & ~is_uncontrollable, targets.range.idle, targets.precool)

        is_clear_of_limit = self._room > targets.limit + REACH_K
        needs = {
            Need.NOTHING: is_uncontrollable,
            Need.LIMIT: (targets.limit > targets.range.idle) & ~is_clear_of_limit,
            Need.COMFORT: targets.comfort > targets.limit,
            Need.PRECOOLING: targets.precool > targets.limit,
        }
        of_budget_w = np.where(by_ratings, targets.modes.most_w, 0.0)
        whole = self._equipment.modulates & counts & (on_circuit | by_ratings)
        claims.need[whole] = first_need(needs, otherwise=Need.NOTHING)[whole]
        claims.rated_w[whole] = np.where(on_circuit, targets.modes.most_w, 0.0)[whole]
        claims.holds_place[whole] = is_uncontrollable[whole]
        claims.committed_w[whole] = np.where(is_uncontrollable, of_budget_w, 0.0)[whole]
        claims.wanted_w[whole] = of_budget_w[whole]
        claims.least_w[whole] = of_budget_w[whole]

    def set_back_w(self, breakdown: Breakdown) -> float:
        """What the meter's remainder would be with all of these set back."""
        return self._last_remainder_w(breakdown) + self._change_w(self._served)

    def spendable_w(self, budget: Budget, breakdown: Breakdown) -> float:
        """A surplus is spread over a window's length, so that the next one does not start far over its cap. None
        of it is handed out on a reading that is not new."""
        if not self._decides:
            return inf if self._delay_s else budget.mean_w
        mean_w = float(budget.sustained_w(self._site.window_s))
        held_w = self._last_remainder_w(breakdown) + self._change_w(self.response.lag.in_effect)
        held_w += float(breakdown.known_w.sum())
        handed_out = HANDED_OUT if self._was_read else 0.0
        return min(mean_w, held_w + (mean_w - held_w) * handed_out)

    def _last_remainder_w(self, breakdown: Breakdown) -> float:
        """The response's changes count from the last set point interval's mean. Between decisions that is
        worked back from the meter now, so that a jump in the other loads is seen at once."""
        if self._decides:
            return self._remainder_w
        return breakdown.remainder_w - self._change_w(self._standing)

    def _change_w(self, setpoint: Floats, at: Places | slice = slice(None)) -> float:
        return float(self.response.change(setpoint[at], at).power_w.sum())

    def serve(self, need: Need, at: Places, targets: Targets, headroom: Headroom) -> None:
        """Raise these zones' set points toward what they need, as far as the budget goes."""
        if need is Need.STANDBY or (headroom.is_spent and not self._by_ratings):
            return
        wanted = _target_for(need, targets)[at]
        if not self._decides:
            wanted = np.minimum(wanted, np.where(np.isnan(self._standing[at]), np.inf, self._standing[at]))
        before = self._served[at]
        if self._by_ratings or not (wanted > before).any():
            self._served[at] = np.maximum(before, wanted)
        else:
            self._served[at] = self._within_budget(wanted, at, targets, headroom)

    def _within_budget(self, wanted: Floats, at: Places, targets: Targets, headroom: Headroom) -> Floats:
        """The first of these that the budget covers: all that is wanted; as much of that as is within each room's
        reach; or that, set back by one offset. What it costs is taken from the headroom."""
        before = self._served[at]
        before_w = self._change_w(self._served, at)

        def cost_w(setpoint: Floats) -> float:
            return float(self.response.change(setpoint, at).power_w.sum()) - before_w

        highest = np.maximum(before, wanted)
        if cost_w(highest) > headroom.budget_w:
            highest = np.maximum(before, np.minimum(wanted, self._reach(targets, at)))

        def set_back(offset_k: float) -> Floats:
            rounded = targets.range.rounded(wanted - offset_k, self._rounding[at], at)
            return np.maximum(before, np.minimum(rounded, highest))

        def fits(offset_k: float) -> bool:
            return cost_w(set_back(offset_k)) <= headroom.budget_w

        setpoint = highest
        is_short = cost_w(highest) > headroom.budget_w
        if is_short:
            widest_k = float(np.nanmax(wanted - before + targets.range.step_k[at]))
            setpoint = set_back(_least_offset_k(fits, widest_k))
        headroom.take(cost_w(setpoint), is_last=is_short)
        return setpoint

    def _reach(self, targets: Targets, at: Places) -> Floats:
        """A sensor that reads far short must not drag its set point away with it."""
        reach = np.maximum(self._room[at] + REACH_K, targets.comfort[at] - 2 * REACH_K)
        return np.where(np.isnan(reach), np.inf, targets.range.rounded(reach, at=at))

    def setpoint(self) -> Floats:
        """The ranking has been served."""
        self._standing = np.where(self._equipment.modulates, self._served, np.nan)
        if self._live:
            self.response.written = self._standing
        return self._standing

    def withheld_w(self, targets: Targets) -> Floats:
        wanted = np.fmin(targets.comfort, self._room + REACH_K)
        short_k = np.nan_to_num(np.maximum(wanted - np.fmax(self._standing, self._room), 0.0))
        withheld_w: Floats = self.response.gain * self.response.area_m2 * short_k
        return withheld_w

    def comfort_change_w(self, targets: Targets) -> float:
        """How much more the occupied rooms would steadily take, if each were just comfortable."""
        in_effect = self.response.lag.in_effect
        short_k = np.nan_to_num(targets.comfort - np.minimum(self._room, in_effect))
        short_k = np.where(targets.occupied, short_k, 0.0)
        is_at_limit = (short_k > 0) & (in_effect >= targets.comfort)
        steady_gain = self.response.gain - self.response.rebound
        return steady_gain * float(self.response.area_m2 @ np.where(is_at_limit, 0.0, short_k))


def _target_for(need: Need, targets: Targets) -> Floats:
    return {Need.LIMIT: targets.limit, Need.COMFORT: targets.comfort, Need.PRECOOLING: targets.precool}[need]


def _least_offset_k(fits: Callable[[float], bool], widest_k: float) -> float:
    """By bisection, to a thousandth of the widest. That is returned if none fits."""
    too_little_k = 0.0
    enough_k = widest_k
    while enough_k - too_little_k > widest_k / 1000:
        middle_k = (too_little_k + enough_k) / 2
        if fits(middle_k):
            enough_k = middle_k
        else:
            too_little_k = middle_k
    return enough_k
