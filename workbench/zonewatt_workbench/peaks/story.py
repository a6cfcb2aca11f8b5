"""What the peaks say to a building's owner, in plain sentences and in a table."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from zonewatt.site.schema import Tariff
from zonewatt_workbench.peaks.months import LOWER_BY, WHOLE, MonthPeak
from zonewatt_workbench.peaks.weather import LEAST_DAYS, LEAST_RANGE_K
from zonewatt_workbench.peaks.windows import USUAL_WINDOW_S

CAVEAT = (
    "These are estimates from the meter alone, and promise no saving. The meter does not show which equipment made a "
    "peak, or whether the rooms could have done without it. Your bill may take its peaks otherwise."
)
#: Peaks are said to fall at one time of day if most are within so many hours.
_SPAN_H = 4


@dataclass(frozen=True)
class Story:
    months: list[MonthPeak]
    tariff: Tariff
    has_outdoor: bool

    def sentences(self) -> list[str]:
        return list(
            filter(None, [self._highest(), self._when(), self._cost(), self._weather(), self._lower()])
        )

    def notes(self) -> list[str]:
        """What the table's figures rest on."""
        notes = [
            f"Hours in top {LOWER_BY:.0%} are those in which the demand was within {LOWER_BY:.0%} of the month's peak."
        ]
        if any(month.coverage < WHOLE for month in self.months):
            whole = ", and its charge is for the whole month" * bool(self.tariff.charges)
            notes.append(f"A month with readings for only a part of it may have had a higher peak{whole}.")
        longest_s = max(month.window_s for month in self.months)
        if longest_s > USUAL_WINDOW_S and not self.tariff.demand_window_s:
            notes.append(
                f"The readings are of {longest_s / 60:g} minutes. A peak over a quarter of an hour would be higher."
            )
        if self.tariff.billing_day != 1:
            notes.append(f"Each month begins on its day {self.tariff.billing_day}.")
        if any(each.periods or each.peaks > 1 for each in self.tariff.charges.values()):
            notes.append(
                "A charge with its own hours, or on several days, is on its own peak and not on the one shown."
            )
        if any(each.ratchet for each in self.tariff.charges.values()):
            notes.append("A ratchet knows only the months in this file.")
        return notes

    def rows(self) -> list[list[str]]:
        """Headings, then a row for each month."""
        months = self.months
        columns = {
            "Month": [month.name for month in months],
            "Peak (kW)": [_kw(month.peak_w) for month in months],
            "From": [f"{month.start:%a %d %b %H:%M}" for month in months],
        }
        if len({month.window_s for month in months}) > 1:
            columns["Minutes"] = [f"{month.window_s / 60:g}" for month in months]
        if self.tariff.charges:
            currency = f" ({self.tariff.currency})" * bool(self.tariff.currency)
            columns[f"Charge{currency}"] = [f"{month.cost:,.2f}" for month in months]
        if self.has_outdoor:
            columns["Weather (kW)"] = [_kw(each.weather.power_w) if each.weather else "-" for each in months]
            columns["Outdoors (°C)"] = [
                "-" if np.isnan(each.outdoor_c) else f"{each.outdoor_c:.1f}" for each in months
            ]
        columns[f"Hours in top {LOWER_BY:.0%}"] = [f"{round(month.hours_near_peak, 2):g}" for month in months]
        columns["Readings"] = [f"{max(month.coverage, 0.01):.0%}" for month in months]
        return [list(columns), *map(list, zip(*columns.values(), strict=True))]

    def _money(self, amount: float) -> str:
        return f"{amount:,.{0 if amount >= 100 else 2}f} {self.tariff.currency}".strip()

    def _highest(self) -> str:
        top = max(self.months, key=lambda month: month.peak_w)
        return (
            f"The highest peak is {_kw(top.peak_w)} kW, a mean over {top.window_s / 60:g} minutes "
            f"from {top.start:%H:%M} on {top.start:%A} {top.start.day} {top.start:%B %Y}."
        )

    def _when(self) -> str | None:
        count = len(self.months)
        if count < 3:
            return None
        hours = Counter(month.start.hour for month in self.months)
        within = {first: sum(hours[first + n] for n in range(_SPAN_H)) for first in sorted(hours)}
        first = max(within, key=within.__getitem__)
        weekdays = sum(month.start.weekday() < 5 for month in self.months)
        if 2 * within[first] <= count:
            return f"Of the {count} monthly peaks, {weekdays} fall on a weekday, and they keep to no one time of day."
        last = max(hour for hour in hours if hour < first + _SPAN_H)
        return (
            f"Of the {count} monthly peaks, {within[first]} begin between {first:02}:00 and {last + 1:02}:00, "
            f"and {weekdays} fall on a weekday."
        )

    def _cost(self) -> str:
        if not self.tariff.charges:
            return "To see what the peaks cost, give --demand-charge or --tariff."
        total = sum(month.cost or 0.0 for month in self.months)
        count = len(self.months)
        if count == 1:
            return f"The month's demand charges come to about {self._money(total)}."
        monthly = self._money(total / count)
        return f"The demand charges come to about {self._money(total)} over {count} months, or {monthly} a month."

    def _weather(self) -> str:
        if not self.has_outdoor:
            return "To see how much of each peak follows the weather, give --outdoor."
        parts = [
            (month.weather.power_w, month.peak_w) for month in self.months if month.weather and month.peak_w
        ]
        if not parts:
            return (
                f"How much of the peaks follows the weather is not known. That takes {LEAST_DAYS} like days with "
                f"readings and temperatures, {LEAST_RANGE_K:g} K or more apart."
            )
        most_w, its_peak_w = max(parts)
        if not most_w:
            return "The peaks do not measurably follow the weather, so heating and cooling may be little of them."
        weather_w, peak_w = np.sum(parts, axis=0)
        return (
            f"About {weather_w / peak_w:.0%} of the peaks' power follows the weather, "
            f"and at most {_kw(most_w)} kW, of a peak of {_kw(its_peak_w)} kW. "
            "That is likely heating or cooling, which is all that zonewatt can move."
        )

    def _lower(self) -> str:
        hours = sum(month.hours_near_peak for month in self.months) / len(self.months)
        span = f"{60 * hours:.0f} minutes" if hours < 2 else f"{hours:.0f} hours"
        held = (
            f"For peaks {LOWER_BY:.0%} lower, demand would have had to be held down for about {span} a month"
        )
        if not self.tariff.charges:
            return f"{held}."
        less = sum((month.cost or 0.0) - (month.cost_if_lower or 0.0) for month in self.months) / len(
            self.months
        )
        return f"{held}, and the charges would have been {f'{self._money(less)} a month less' if less else 'the same'}."


def _kw(power_w: float) -> str:
    return f"{power_w / 1000:,.{2 if power_w < 10_000 else 1}f}"
