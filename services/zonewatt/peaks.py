"""The peaks that a tariff's demand charges are billed on, and what they cost.

A billing month begins at local midnight on the tariff's `billing_day`. A charge is due, whole, for each billing
month in which a day of its season has been seen. Months before the first window are taken to have had no peak.
"""

from collections import defaultdict
from datetime import date, datetime

from zonewatt.site.demand_charges import DemandCharge
from zonewatt.site.schema import Tariff

#: For each billing month, the highest window's mean on each day.
DailyPeaks = dict[int, dict[date, float]]


def billing_month(day: date, billing_day: int) -> int:
    """Counted from the year 0, by the calendar month in which it begins."""
    return 12 * day.year + day.month - 1 - (day.day < billing_day)


def demand_w(charge: DemandCharge, daily_peaks_w: list[float]) -> float:
    """A month's own. With fewer days than the charge takes the mean of, it is the mean of those."""
    highest_w = sorted(daily_peaks_w)[-charge.peaks :]
    return sum(highest_w) / len(highest_w) if highest_w else 0.0


def billed_w(charge: DemandCharge, peaks: DailyPeaks, month: int) -> float:
    """The month's own demand, or the charge's floor or its ratchet where that is more."""

    def of_month(each: int) -> float:
        return demand_w(charge, list(peaks.get(each, {}).values()))

    ratchet_w = 0.0
    if charge.ratchet:
        ratchet_w = charge.ratchet.share * max(map(of_month, range(month - charge.ratchet.months, month)))
    return max(of_month(month), charge.floor_w, ratchet_w)


def price_of(charge: DemandCharge, power_w: float) -> float:
    """For one month that is billed for this demand. Below its first step a charge costs nothing."""
    if charge.price is not None:
        return charge.price * power_w / 1000
    return max((step.price for step in charge.steps or () if power_w >= step.from_w), default=0.0)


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
            price_of(charge, billed_w(charge, peaks, month))
            for charge, peaks in zip(self._charges, self._peaks, strict=True)
            for month in peaks
        )
