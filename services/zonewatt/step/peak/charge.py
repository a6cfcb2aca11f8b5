"""One demand charge's target: what its windows are held to, and why that last rose."""

from dataclasses import replace
from datetime import UTC, date, datetime
from math import inf

import numpy as np

from zonewatt.messages import ChargePeak, RaiseReason
from zonewatt.peaks import first_day_of
from zonewatt.site import Site
from zonewatt.site.fields import NO_CAP_W
from zonewatt.step.checkpoint import TargetMemory
from zonewatt.step.peak.record import ChargeRecord

#: The target stands until the best one is higher by this part of it, so that it does not flicker.
LEAST_RISE = 0.005
#: Or lower by this part, which is more, since a target that is too low costs comfort at once.
LEAST_FALL = 0.05


class ChargeTarget:
    def __init__(self, site: Site, key: str, kept: TargetMemory | None) -> None:
        self._site = site
        self.key = key
        self.charge = site.tariff.charges[key]
        self.record = ChargeRecord(site, self.charge)
        self.memory = kept or TargetMemory()

    @property
    def planned_w(self) -> float:
        """The cap that the plans find worth holding. Infinite until they have said."""
        return inf if self.memory.planned_w is None else self.memory.planned_w

    def days_left(self, day: date) -> int:
        """Of the month that holds this day, with the day itself."""
        next_month = self.record.month(day).month + 1
        return (first_day_of(next_month, self._site.tariff.billing_day) - day).days

    def revise(self, time: datetime, chosen_w: dict[RaiseReason, float], peak_reason: RaiseReason) -> None:
        """Move the target to the highest demand that any reason asks for. `peak_reason` is why the month's own
        peak would have risen."""
        month = self.record.month(time.date())
        free_w = float(month.free_up_to_w(np.array(0.0)))
        asked_w = {peak_reason: free_w} | chosen_w
        reason = max(asked_w, key=asked_w.__getitem__)
        best_w = min(asked_w[reason], NO_CAP_W)
        standing_w = self.memory.demand_w
        is_rise_due = best_w > standing_w * (1 + LEAST_RISE) or free_w > standing_w
        if month.month != self.memory.month:
            self._raise_to(best_w, "new_month", time, month.month)
        elif is_rise_due:
            if best_w > standing_w:
                self._raise_to(best_w, reason, time, month.month)
        elif best_w < standing_w * (1 - LEAST_FALL):
            # An entry that no longer holds it up is no longer the reason.
            raised_for = reason if self.memory.raised_for == "entered" else self.memory.raised_for
            self.memory = replace(self.memory, demand_w=best_w, raised_for=raised_for)

    def _raise_to(self, demand_w: float, reason: RaiseReason, time: datetime, month: int) -> None:
        self.memory = replace(
            self.memory, month=month, demand_w=demand_w, raised_at_s=time.timestamp(), raised_for=reason
        )

    def limit_w(self, day: date, demand_w: float) -> float:
        """What this day's windows may reach, if its month is to come to that demand."""
        if demand_w >= NO_CAP_W:
            return inf
        shared_w = self.record.month(day).daily_limit_w(np.array(demand_w), self.days_left(day))
        return max(float(shared_w), self.record.days_peak_w(day))

    def status(self, time: datetime, *, is_held: bool) -> ChargePeak:
        day = time.date()
        month = self.record.month(day)
        peak_w, set_at = self.record.highest(day)
        status = ChargePeak(
            charge=self.key,
            peak_w=peak_w,
            set_at=set_at,
            billed_w=month.sure_w,
            cost=float(month.cost(np.array(month.sure_w))),
        )
        limit_w = self.limit_w(day, self.memory.demand_w)
        if not is_held or limit_w >= NO_CAP_W:
            return status
        raised_at = self._site.local(datetime.fromtimestamp(self.memory.raised_at_s, UTC))
        return replace(status, target_w=limit_w, raised_at=raised_at, raised_for=self.memory.raised_for)
