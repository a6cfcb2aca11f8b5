"""The owner's question in plain sentences: what a month would cost with zonewatt and without, and why."""

from dataclasses import dataclass

from zonewatt.site import Site
from zonewatt_workbench.report.story import listed
from zonewatt_workbench.report.tables import MOST_LEVELS_LISTED
from zonewatt_workbench.runs.saving import Change, Split, billing_months_in, days_in
from zonewatt_workbench.runs.sweep import IN_BAND_K

#: From this bill on, cents would claim more than a simulation knows.
WHOLE_SUMS_FROM = 100


@dataclass(frozen=True)
class Month:
    answer: str
    #: A sentence for each part of the saving.
    parts: list[str]
    #: What the figures rest on.
    basis: str


@dataclass(frozen=True)
class _Money:
    currency: str
    decimals: int

    def text(self, amount: float) -> str:
        return f"{amount:,.{self.decimals}f} {self.currency}".strip()

    def saved(self, change: Change) -> float:
        """Between the bills as they are shown, so that the parts add up to the whole."""
        return round(change.bill_before, self.decimals) - round(change.bill_after, self.decimals)


def tell_month(site: Site, total: Change, split: Split | None = None) -> Month:
    money = _Money(site.tariff.currency, decimals=0 if abs(total.bill_before) >= WHOLE_SUMS_FROM else 2)
    parts = _parts(site, split, money) if split else []
    return Month(_answer(site, total, money), parts, _basis(site, total.after.steps))


def _answer(site: Site, total: Change, money: _Money) -> str:
    saved = money.saved(total)
    share = f" ({abs(saved) / total.bill_before:.1%})" if total.bill_before > 0 else ""
    direction = "less" if saved > 0 else "more"
    difference = f"{money.text(abs(saved))}{share} {direction}" if saved else "the same"
    answer = (
        f"In simulation, a month would cost {money.text(total.bill_after)} with zonewatt and "
        f"{money.text(total.bill_before)} without, which is {difference}; {_comfort(total)}."
    )
    if not site.tariff.charges:
        return answer
    return (
        f"{answer} The peak is {total.after.peak_w:,.0f} W with it and {total.before.peak_w:,.0f} W without."
    )


def _comfort(change: Change) -> str:
    worse_k = {level: added_k for level, added_k in change.added_ic_k.items() if added_k > IN_BAND_K}
    better_k = {level: -added_k for level, added_k in change.added_ic_k.items() if added_k < -IN_BAND_K}
    moves = []
    if worse_k:
        moves.append(_moved(worse_k, "further outside"))
    if better_k:
        moves.append(_moved(better_k, "nearer"))
    return ", and ".join(moves) or f"comfort is the same, to within {IN_BAND_K} K"


def _moved(by_k: dict[int, float], direction: str) -> str:
    levels = [str(level) for level in by_k]
    most_k = max(by_k.values())
    if len(levels) == 1:
        return f"priority {levels[0]} is on average {most_k:.2f} K {direction} its band"
    if len(levels) <= MOST_LEVELS_LISTED:
        each_k = listed([f"{each:.2f}" for each in by_k.values()])
        return f"priorities {listed(levels)} are on average {each_k} K {direction} their bands"
    return f"{len(levels)} priorities are on average up to {most_k:.2f} K {direction} their bands"


def _parts(site: Site, split: Split, money: _Money) -> list[str]:
    def part(subject: str, change: Change) -> str:
        saved = money.saved(change)
        if saved > 0:
            effect = f"saves {money.text(saved)}"
        elif saved < 0:
            effect = f"costs {money.text(-saved)} more"
        else:
            effect = "saves nothing"
        return f"{subject} {effect}; {_comfort(change)}."

    schedule = part("The schedule, which you could set on the thermostats yourself,", split.schedule)
    cap = part("Shaving the peak" if site.peak_shaving else "Holding the cap", split.cap)
    plans = part("Planning ahead", split.plans)
    return [schedule, cap, plans] if site.has_demand_window else [cap, plans]


def _basis(site: Site, steps: int) -> str:
    tariff = site.tariff
    days = f"{round(days_in(site, steps), 2):g}"
    thermostats = "the building's own thermostats"
    if not site.has_demand_window:
        thermostats = "plain thermostats that already keep the site's schedule"
    sentences = [
        f"This is {days} simulated {'day' if days == '1' else 'days'} from {site.start}, scaled to 30: "
        f"{site.strategy} against {thermostats}, with no cap."
    ]
    months = billing_months_in(site, steps)
    if tariff.demand_charges and months > 1:
        sentences.append(
            f"The run touches {months} billing months, and a month's demand charges are their mean. "
            "One that it barely touches may have too low a peak."
        )
    if site.peak_shaving and any(each.ratchet for each in tariff.demand_charges):
        sentences.append(
            "The peak target also weighs what a ratchet costs in later months, which is not in this bill."
        )
    if site.cap_covers == "hvac":
        sentences.append("The bill is for heating and cooling alone.")
    if not (tariff.has_periods or tariff.prices):
        sentences.append("The tariff has no price for energy, so a kWh counts as 1.")
    return " ".join(sentences)
