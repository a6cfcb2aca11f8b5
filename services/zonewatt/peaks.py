"""The peaks that a tariff's demand charges are billed on, and what they cost.

A billing month begins at local midnight on the tariff's `billing_day`. A charge is due, whole, for each billing
month in which a day of its season has been seen. Months before the first window are taken to have had no peak.
The scores and the peak target both price demand here.
"""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.site.demand_charges import DemandCharge
from zonewatt.site.schema import Tariff

#: For each billing month, the highest window's mean on each day.
DailyPeaks = dict[int, dict[date, float]]
#: A step's price begins at its `from_w`, so the step before it ends this much lower.
_BELOW_W = 1.0


def billing_month(day: date, billing_day: int) -> int:
    """Counted from the year 0, by the calendar month in which it begins."""
    calendar_month = 12 * day.year + day.month - 1
    return calendar_month - 1 if day.day < billing_day else calendar_month


def first_day_of(month: int, billing_day: int) -> date:
    return date(month // 12, month % 12 + 1, billing_day)


def demand_w(charge: DemandCharge, daily_peaks_w: list[float]) -> float:
    """A month's own. With fewer days than the charge takes the mean of, it is the mean of those."""
    highest_w = sorted(daily_peaks_w)[-charge.peaks :]
    return sum(highest_w) / len(highest_w) if highest_w else 0.0


def price_of(charge: DemandCharge, power_w: Floats) -> Floats:
    """For one month that is billed for each of these demands. Below its first step a charge costs nothing."""
    if charge.steps is None:
        return (charge.price or 0.0) * power_w / 1000
    prices: Floats = np.array([0.0, *(step.price for step in charge.steps)])
    return prices[np.searchsorted([step.from_w for step in charge.steps], power_w, side="right")]


@dataclass(frozen=True)
class BillingMonth:
    """One charge in one month, and what each demand that the month may yet come to would cost."""

    charge: DemandCharge
    peaks: DailyPeaks
    month: int

    def _own_w(self, month: int) -> float:
        return demand_w(self.charge, list(self.peaks.get(month, {}).values()))

    def _least_billed_w(self, month: int) -> float:
        """The charge's floor, or its ratchet where that is more."""
        ratchet = self.charge.ratchet
        if ratchet is None:
            return self.charge.floor_w
        highest_w = max(map(self._own_w, range(month - ratchet.months, month)))
        return max(self.charge.floor_w, ratchet.share * highest_w)

    def cost(self, power_w: Floats) -> Floats:
        """Of this month alone."""
        return price_of(self.charge, np.maximum(power_w, self._least_billed_w(self.month)))

    def cost_if_it_ends_now(self) -> float:
        return float(self.cost(np.array(self._own_w(self.month))))

    def cost_in_all(self, power_w: Floats) -> Floats:
        """With the later months that its ratchet reaches. Each is taken to be as it was a year before."""
        cost = self.cost(power_w)
        ratchet = self.charge.ratchet
        if ratchet:
            for later in range(self.month + 1, self.month + 1 + ratchet.months):
                if later % 12 + 1 in self.charge.months:
                    anyway_w = max(self._own_w(later - 12), self._least_billed_w(later))
                    cost = cost + price_of(self.charge, np.maximum(ratchet.share * power_w, anyway_w))
        return cost

    def _highest_days_w(self) -> list[float]:
        return sorted(self.peaks.get(self.month, {}).values(), reverse=True)[: self.charge.peaks]

    @property
    def sure_w(self) -> float:
        """What it will be billed for, even if nothing more is drawn in it."""
        return max(sum(self._highest_days_w()) / self.charge.peaks, self._least_billed_w(self.month))

    def free_up_to_w(self, power_w: Floats) -> Floats:
        """The highest demand that costs no more than each of these. Infinite if nothing costs more."""
        power_w = np.maximum(power_w, self.sure_w)
        if self.charge.steps is None:
            return power_w if self.charge.price else np.full_like(power_w, np.inf)
        edges_w = [step.from_w for step in self.charge.steps]
        ends_w: Floats = np.array([*edges_w, np.inf]) - _BELOW_W
        return np.maximum(ends_w[np.searchsorted(edges_w, power_w, side="right")], power_w)

    def daily_limit_w(self, power_w: Floats, days_left: int) -> Floats:
        """What each of the days that are left may reach, if the month's demand is to be no more than this."""
        count = self.charge.peaks
        highest_w = self._highest_days_w()
        limits_w = [
            (count * power_w - sum(highest_w[: count - days])) / days
            for days in range(1, min(count, days_left) + 1)
        ]
        limit_w: Floats = np.min(limits_w, axis=0)
        return limit_w


class PeakBook:
    def __init__(self, tariff: Tariff) -> None:
        self._charges = tariff.demand_charges
        self._billing_day = tariff.billing_day
        self._peaks: list[DailyPeaks] = [defaultdict(dict) for _ in tariff.demand_charges]

    def note(self, start: datetime, mean_w: float) -> None:
        """A demand window that began at this local time."""
        day = start.date()
        for charge, peaks in zip(self._charges, self._peaks, strict=True):
            if day.month not in charge.months:
                continue
            days = peaks[billing_month(day, self._billing_day)]
            if charge.counts(start):
                days[day] = max(days.get(day, 0.0), mean_w)

    def cost(self) -> float:
        """Of every charge, over all the months that have been seen."""
        return sum(
            BillingMonth(charge, peaks, month).cost_if_it_ends_now()
            for charge, peaks in zip(self._charges, self._peaks, strict=True)
            for month in peaks
        )
