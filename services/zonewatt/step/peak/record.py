"""The windows that a charge's peaks rest on: the meter's highest, under the operator's entries."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime

from zonewatt.messages import PeakEntry
from zonewatt.peaks import BillingMonth, DailyPeaks, billing_month
from zonewatt.site import Site
from zonewatt.site.demand_charges import DemandCharge

#: So many more days than a month is billed on are kept, and so many windows of each, to stand in for any that are
#: struck out.
SPARE = 6
#: A clock that is ahead leaves windows in months that are still to come. So many of those displace no true one.
SPARE_MONTHS = 3


class ChargeRecord:
    def __init__(self, site: Site, charge: DemandCharge) -> None:
        self._site = site
        self._charge = charge
        #: The meter's highest windows, by their starts.
        self.metered_w: dict[float, float] = {}
        #: The operator's. None is struck out.
        self._entered_w: dict[float, float | None] = {}
        self._peaks: DailyPeaks = {}
        #: The start of each month's highest window.
        self._highest_at_s: dict[int, float] = {}

    def _local(self, start_s: float) -> datetime:
        return self._site.local(datetime.fromtimestamp(start_s, UTC))

    def _month_of(self, day: date) -> int:
        return billing_month(day, self._site.tariff.billing_day)

    def note(self, windows_w: dict[float, float]) -> None:
        """What the meter has shown, by each window's start."""
        counted_w = {
            start_s: mean_w
            for start_s, mean_w in windows_w.items()
            if self._charge.counts(self._local(start_s)) and mean_w > self.metered_w.get(start_s, 0.0)
        }
        if counted_w:
            self.metered_w = self._highest_of(self.metered_w | counted_w, counted_w)
            self._add_up()

    def enter(self, entries: Sequence[PeakEntry]) -> None:
        """In place of the last. Of two for one window, the later stands."""
        site = self._site
        self._entered_w = {
            site.start_of(each.time.timestamp(), site.window_s): each.peak_w for each in entries
        }
        self._add_up()

    def forget(self) -> None:
        self.metered_w = {}
        self._add_up()

    def _highest_of(self, windows_w: dict[float, float], new_s: Iterable[float]) -> dict[float, float]:
        """Of the latest months that have any, and of the new windows' months. So a wrong clock erases none."""
        # For each month and day, the starts of its windows. Days and windows both come highest first.
        months: dict[int, dict[date, list[float]]] = defaultdict(dict)
        for start_s in sorted(windows_w, key=windows_w.__getitem__, reverse=True):
            day = self._local(start_s).date()
            months[self._month_of(day)].setdefault(day, []).append(start_s)

        months_billed_on = 1 + (self._charge.ratchet.months if self._charge.ratchet else 0)
        kept_months = set(sorted(months)[-(months_billed_on + SPARE_MONTHS) :])
        kept_months.update(self._month_of(self._local(start_s).date()) for start_s in new_s)
        highest_w = {}
        for month in sorted(kept_months):
            highest_days = list(months[month].values())[: self._charge.peaks + SPARE]
            for starts_s in highest_days:
                highest_w.update({start_s: windows_w[start_s] for start_s in starts_s[:SPARE]})
        return highest_w

    def _add_up(self) -> None:
        self._peaks = {}
        self._highest_at_s = {}
        standing_w = self.metered_w | self._entered_w
        # The lowest come first, so that the highest of each day and month is the one that stays.
        rising = sorted((mean_w, start_s) for start_s, mean_w in standing_w.items() if mean_w is not None)
        for mean_w, start_s in rising:
            start = self._local(start_s)
            if self._charge.counts(start):
                month = self._month_of(start.date())
                self._peaks.setdefault(month, {})[start.date()] = mean_w
                self._highest_at_s[month] = start_s

    def month(self, day: date) -> BillingMonth:
        """The one that holds this day."""
        return BillingMonth(self._charge, self._peaks, self._month_of(day))

    def days_peak_w(self, day: date) -> float:
        return self._peaks.get(self._month_of(day), {}).get(day, 0.0)

    def highest(self, day: date) -> tuple[float, datetime] | tuple[None, None]:
        """The highest window of the month that holds this day, and its start."""
        month = self._month_of(day)
        if month not in self._highest_at_s:
            return None, None
        return max(self._peaks[month].values()), self._local(self._highest_at_s[month])
