"""What a month would cost with zonewatt and without, and which part of zonewatt makes the difference.

Four runs of the same days lead from one to the other, so the three parts add up to the whole:

    the thermostats --schedule--> our schedule, with no cap --cap--> no plans --plans--> the site's strategy

On a site that takes watts the thermostats are `reactive`, which keeps our schedule, so the first two runs are one.
"""

from dataclasses import dataclass

from zonewatt.demand import MONTH_DAYS
from zonewatt.kpis import Kpis
from zonewatt.peaks import billing_month
from zonewatt.site import Site
from zonewatt.site.fields import NO_CAP_W
from zonewatt.site.periods import CapPeriod


@dataclass(frozen=True)
class Change:
    """From one run to another. The bills are a month's."""

    before: Kpis
    after: Kpis
    bill_before: float
    bill_after: float

    @property
    def saved(self) -> float:
        """Negative if it costs more."""
        return self.bill_before - self.bill_after

    @property
    def added_ic_k(self) -> dict[int, float]:
        """By priority. Negative if its rooms are more comfortable."""
        before = self.before.comfort_index
        return {level: ic_k - before[level] for level, ic_k in self.after.comfort_index.items()}


@dataclass(frozen=True)
class Split:
    total: Change
    schedule: Change
    cap: Change
    plans: Change


def without_plans(site: Site) -> str:
    """The strategy that keeps the site's schedule and its cap, and plans nothing."""
    return "unplanned" if site.has_demand_window else "reactive"


def under_fixed_cap(site: Site, cap_w: float) -> Site:
    """The same cap at all hours, and no peak shaving."""
    all_day = CapPeriod.model_validate({"from": "00:00", "to": "24:00", "cap_w": cap_w})
    return site.model_copy(update={"cap_w": [all_day], "peak_shaving": False})


def schedule_only(site: Site) -> Site:
    """What an owner could set on the thermostats: our bands and hours, with no cap on the site or on a circuit."""
    circuits = {name: each.model_copy(update={"cap_w": NO_CAP_W}) for name, each in site.circuits.items()}
    uncapped = under_fixed_cap(site, NO_CAP_W)
    return uncapped.model_copy(update={"strategy": without_plans(site), "circuits": circuits})


def days_in(site: Site, steps: int) -> float:
    return steps * site.step_s / 86_400


def billing_months_in(site: Site, steps: int) -> int:
    """How many a run from the site's start touches."""
    first = billing_month(site.time_of(0).date(), site.tariff.billing_day)
    last = billing_month(site.time_of(steps - 1).date(), site.tariff.billing_day)
    return last - first + 1


def monthly_bill(site: Site, kpis: Kpis) -> float:
    """Energy and the single `demand_charge` are billed by the days run, so they are scaled to 30.
    `demand_charges` are billed whole for each billing month, so they are the mean of those months."""
    months_run = days_in(site, kpis.steps) / MONTH_DAYS
    if not site.tariff.demand_charges:
        return kpis.bill / months_run
    # Past 30 days this overstates the single charge. The excess comes off the others, and nearly cancels.
    by_the_day = kpis.cost + site.tariff.demand_charge * kpis.peak_w / 1000 * months_run
    by_the_month = kpis.bill - by_the_day
    return by_the_day / months_run + by_the_month / billing_months_in(site, kpis.steps)


def change_between(site: Site, before: Kpis, after: Kpis) -> Change:
    return Change(before, after, monthly_bill(site, before), monthly_bill(site, after))


def split_saving(site: Site, *, thermostats: Kpis, scheduled: Kpis, capped: Kpis, planned: Kpis) -> Split:
    """The runs are of `uncontrolled`, of `schedule_only(site)`, of `without_plans(site)`, and of the site itself."""
    return Split(
        total=change_between(site, thermostats, planned),
        schedule=change_between(site, thermostats, scheduled),
        cap=change_between(site, scheduled, capped),
        plans=change_between(site, capped, planned),
    )
