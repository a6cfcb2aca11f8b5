"""The month's peaks and their targets, step by step.

As a step opens, the conductor calls `note_rooms` and `enter`, and asks for its `targets`. As it closes, the conductor
calls `note_plans`, and once it has been carried out, `end_step`. A demand that is only estimated never sets a peak.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from datetime import time as time_of_day
from math import inf, isnan
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.messages import MonthPeaks, PeakEntry, RaiseReason
from zonewatt.peaks import billing_month, first_day_of
from zonewatt.site import Site
from zonewatt.step.checkpoint import PeakMemory, PeakWindow
from zonewatt.step.modes import Modes
from zonewatt.step.notices import Trouble
from zonewatt.step.peak import look_ahead
from zonewatt.step.peak.charge import ChargeTarget
from zonewatt.step.peak.choice import FULL_COMFORT_KWH_PER_M2, Discomfort, best_demand_w, cost_per_w
from zonewatt.step.peak.demand_history import NEEDED, DemandHistory, short_k
from zonewatt.step.peak.plans import PlansOutlook
from zonewatt.step.timetable import Bands, zone_limits

#: With nothing else to go by, the target starts at this part of what unlearned plans ask for. They may be far out.
UNLEARNED_NEEDED = 0.6
#: The plans' cap moves as if it were at least this part of the equipment's rating, so that it can rise from nothing.
LEAST_SCALE = 0.25


@dataclass(frozen=True)
class BilledStep:
    start_s: float
    #: The mean on the meter that the cap covers, and whether that is only an estimate.
    demand_w: float
    is_estimated: bool = False
    #: Where a zone got less than it needed.
    held_back: Flags | bool = False
    #: What more they asked for, as far as the target had room left. Whole units leave some of it unused.
    unused_w: float = 0.0
    #: Whether the target gave way to priority 1 or to a room's limits.
    gave_way: bool = False
    #: Whether setting rooms back could have lowered its demand by much.
    is_movable: bool = True


class Targets(NamedTuple):
    """For each step of the horizon. They are infinite where no charge counts."""

    held_w: Floats
    #: What the zones plan within. Beyond that, pre-cooling would cost more than a higher peak.
    planned_w: Floats


class PeakShaver:
    def __init__(self, site: Site, price_level: float, kept: PeakMemory) -> None:
        self._site = site
        self._price_level = price_level
        self._charges = [ChargeTarget(site, key, kept.targets.get(key)) for key in site.tariff.charges]
        for each in self._charges:
            each.record.note({window.start_s: window.mean_w for window in kept.windows})
        self._history = DemandHistory(site, kept.wanted)
        #: The running demand window, as if nothing more were drawn in it.
        self._window = kept.running
        #: When the last step that counted for it began.
        self._counted_s = -inf
        self._entries: Sequence[PeakEntry] = []
        self._ended: BilledStep | None = None
        self._peak_reason: RaiseReason = "unsheddable"
        self._area_m2 = np.array([zone.area_m2 for zone in site.zones])
        self._rated_w = sum(map(site.max_power_of, site.zones))
        #: For each charge, the steps of the open step's horizon that count for it.
        self._counts: list[Flags] = []
        self._day = date.min
        self._limits = zone_limits(site)
        #: What priority 1 and the rooms' limits need, if they are going short.
        self._first_need_w = 0.0
        self._plans: PlansOutlook | None = None

    @property
    def kept(self) -> PeakMemory:
        windows_w: dict[float, float] = {}
        for target in self._charges:
            windows_w |= target.record.metered_w
        return PeakMemory(
            windows=[PeakWindow(start_s=start_s, mean_w=mean_w) for start_s, mean_w in windows_w.items()],
            running=self._window,
            wanted=list(self._history.steps),
            targets={each.key: each.memory for each in self._charges},
        )

    def forget_peaks(self) -> None:
        """Those so far will not be billed."""
        for target in self._charges:
            target.record.forget()
            target.memory = replace(target.memory, month=None)

    def end_step(self, step: BilledStep) -> None:
        self._ended = step
        if step.is_estimated or isnan(step.demand_w):
            return
        self._window = self._window_with(step)
        self._counted_s = step.start_s
        for target in self._charges:
            target.record.note({self._window.start_s: self._window.mean_w})
        self._peak_reason = "priority" if step.gave_way else "unsheddable"

    def _window_with(self, step: BilledStep) -> PeakWindow:
        """The demand window that holds this step, with the step added."""
        site = self._site
        start_s = site.start_of(step.start_s, site.window_s)
        # A clock that is set back brings a step again, which must not add to its window twice.
        starts_anew = start_s == step.start_s or step.start_s <= self._counted_s
        before_w = 0.0
        if self._window and self._window.start_s == start_s and not starts_anew:
            before_w = self._window.mean_w
        return PeakWindow(start_s=start_s, mean_w=before_w + step.demand_w * site.step_s / site.window_s)

    def note_rooms(self, temp_c: Floats, bands: Bands, modes: Modes, priority: list[int]) -> None:
        """As the last step has left them. `bands` has a row for each of the next few steps."""
        site = self._site
        step = self._ended
        self._ended = None
        self._first_need_w = 0.0
        if step is None or not site.peak_shaving or isnan(step.demand_w):
            return
        # A room lacked power only if the target held it back.
        w_per_k = np.where(step.held_back & modes.counts, modes.w_per_k, 0.0)
        out_of_band_k = short_k(temp_c, bands, modes, site.step_s)
        lacking_w = float(w_per_k @ out_of_band_k)
        if lacking_w > 0:
            lacking_w += step.unused_w
        self._history.note(step.start_s, step.demand_w, lacking_w, is_movable=step.is_movable)

        past_limit_k = np.fmax(self._limits.signed_edge(modes.sign) - modes.sign * temp_c, 0.0)
        first_short_k = np.where(np.array(priority) == 1, out_of_band_k, 0.0)
        first_lacking_w = float(w_per_k @ np.maximum(past_limit_k, first_short_k))
        # Where there is a demand window, the demand limiter has already given way to these.
        if first_lacking_w > 0 and not site.has_demand_window:
            self._first_need_w = step.demand_w + first_lacking_w

    def note_plans(self, plans: PlansOutlook) -> None:
        """Of the open step."""
        self._plans = plans
        for target, counts in zip(self._charges, self._counts, strict=True):
            planned_peak_w = min(target.planned_w, float(plans.demand_w.max()))
            cap_w = look_ahead.moved_w(
                cap_w=target.planned_w,
                planned_w=plans.demand_w[counts],
                worth_per_w=plans.worth_per_w[counts],
                cost_per_w=cost_per_w(target.record.month(self._day), planned_peak_w),
                hard_days=self._history.hard_days_in(target.days_left(self._day), target.charge),
                scale_w=LEAST_SCALE * self._rated_w,
            )
            target.memory = replace(target.memory, planned_w=cap_w if cap_w < inf else None)

    def enter(self, entries: Sequence[PeakEntry]) -> None:
        """The peaks that an operator has entered or struck out, in place of the last."""
        if entries == self._entries:
            return
        if any(entry.peak_w is not None and entry not in self._entries for entry in entries):
            self._peak_reason = "entered"
        self._entries = entries
        for target in self._charges:
            target.record.enter(entries)
        self._history.strike_out(entry.time for entry in entries if entry.peak_w is None)

    def targets(self, time: datetime, priority: list[int], modes: Modes) -> Targets:
        """A step begins. Where several charges count, the lowest target holds."""
        self._day = time.date()
        starts = self._window_starts(time)
        days = [start.date() for start in starts]
        cost_per_w2 = self._cost_per_w2(priority, modes)
        self._counts = [
            np.array([target.charge.counts(start) for start in starts]) for target in self._charges
        ]
        held_w = np.full(len(starts), inf)
        planned_w = np.full(len(starts), inf)
        for target, counts in zip(self._charges, self._counts, strict=True):
            target.revise(time, self._chosen_w(target, self._day, cost_per_w2, counts), self._peak_reason)
            for day in set(days):
                limit_w = self._limit_w(target, day, cost_per_w2, counts)
                steps = counts & np.array([steps_day == day for steps_day in days])
                held_w[steps] = np.minimum(held_w[steps], limit_w)
                planned_w[steps] = np.minimum(planned_w[steps], max(limit_w, target.planned_w))
        return Targets(held_w, planned_w)

    def _window_starts(self, time: datetime) -> list[datetime]:
        """For each step of the horizon, when its demand window begins, by the local clock."""
        site = self._site
        clock = ZoneInfo(site.timezone)
        steps_s = (time.timestamp() + ahead * site.step_s for ahead in range(site.horizon_steps))
        return [datetime.fromtimestamp(site.start_of(step_s, site.window_s), clock) for step_s in steps_s]

    def _limit_w(self, target: ChargeTarget, day: date, cost_per_w2: float, counts: Flags) -> float:
        """What a day of the horizon is held to. One in the next billing month has no standing target yet."""
        if target.record.month(day).month == target.memory.month:
            return target.limit_w(day, target.memory.demand_w)
        return target.limit_w(day, max(self._chosen_w(target, day, cost_per_w2, counts).values()))

    def _cost_per_w2(self, priority: list[int], modes: Modes) -> float:
        """What a step costs in comfort, for each W² that the lowest priority's rooms lack."""
        site = self._site
        is_lowest = np.array(priority) == max(priority)
        worth = (
            site.comfort_worth
            if self._history.peak_is_movable
            else max(site.comfort_worth, FULL_COMFORT_KWH_PER_M2)
        )
        money_per_k2 = worth * self._price_level * self._area_m2[is_lowest].sum() * site.step_s / 3600
        return float(money_per_k2 / modes.w_per_k[is_lowest].sum() ** 2)

    def _chosen_w(
        self, target: ChargeTarget, day: date, cost_per_w2: float, counts: Flags
    ) -> dict[RaiseReason, float]:
        """The demand that each reason asks for, in the month that holds this day."""
        if self._history.has_just_begun and not self._entries:
            # A building that is taken over in use must first show what it needs.
            return {"comfort": inf}
        month = target.record.month(day)
        days_left = target.days_left(day)
        repeats = max(days_left / self._history.days, 1.0)
        lately = Discomfort(self._history.wanted_w(target.charge), cost_per_w2 * repeats)
        chosen_w: dict[RaiseReason, float] = {"comfort": best_demand_w(month, days_left, lately)}
        if self._first_need_w and counts[0]:
            chosen_w["priority"] = float(month.free_up_to_w(np.array(self._first_need_w)))
        if not self._site.has_demand_window:
            # The plans are carried out as they are, and have weighed comfort themselves.
            chosen_w["plans"] = float(month.free_up_to_w(np.array(target.memory.planned_w or 0.0)))
        elif self._plans and (self._plans.is_learned or self._history.is_young):
            needed_share = NEEDED if self._plans.is_learned else UNLEARNED_NEEDED
            wanted_w = needed_share * self._plans.demand_w[counts]
            ahead = Discomfort(wanted_w, cost_per_w2 * self._history.hard_days_in(days_left, target.charge))
            chosen_w["plans"] = best_demand_w(month, days_left, ahead)
        return chosen_w

    def troubles(self) -> Iterator[Trouble]:
        if not self._history.peak_is_movable:
            text = (
                "There is little to gain from peak shaving: the last week's peak was mostly loads that no thermostat "
                "moves. The rooms are left comfortable."
            )
            yield Trouble("little_to_gain", None, text)

    def status(self, time: datetime) -> MonthPeaks:
        site = self._site
        billing_day = site.tariff.billing_day
        month = billing_month(time.date(), billing_day)
        first = first_day_of(month, billing_day)
        following = first_day_of(month + 1, billing_day)
        calendar_months = {first.month} if billing_day == 1 else {first.month, following.month}

        def midnight(day: date) -> datetime:
            return site.local(datetime.combine(day, time_of_day(), ZoneInfo(site.timezone)).astimezone(UTC))

        return MonthPeaks(
            time=time,
            month_start=midnight(first),
            month_end=midnight(following),
            charges=[
                target.status(time, is_held=site.peak_shaving and time.month in target.charge.months)
                for target in self._charges
                if calendar_months & set(target.charge.months)
            ],
        )
