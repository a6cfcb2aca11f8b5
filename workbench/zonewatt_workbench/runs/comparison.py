"""One site under several strategies, and what they show of a month's bill."""

from dataclasses import dataclass, replace
from typing import get_args

from zonewatt.site import Site
from zonewatt.site.fields import BusStrategy
from zonewatt_workbench.runs.batch import Job, run_all
from zonewatt_workbench.runs.recording import Run
from zonewatt_workbench.runs.saving import (
    Change,
    Split,
    change_between,
    schedule_only,
    split_saving,
    without_plans,
)


@dataclass(frozen=True)
class Comparison:
    #: By strategy.
    runs: dict[str, Run]
    #: From the thermostats to the site's own strategy. Each is None without the runs that it needs.
    total: Change | None = None
    split: Split | None = None


def compare_strategies(site: Site, jobs: list[Job], *, splits: bool) -> Comparison:
    """`jobs` are the site under each strategy. With `splits` they must include its own and the baselines,
    and the schedule alone is run too, if there is a saving to split."""
    has_saving = _has_own_tariff(site) and site.strategy in get_args(BusStrategy)
    extra = [replace(jobs[0], site=schedule_only(site), out=None)] if has_saving and splits else []
    done = run_all(site.name, jobs + extra)
    runs: dict[str, Run] = {run.site.strategy: run for run in done[: len(jobs)]}
    if extra:
        scheduled = done[-1].kpis
        split = split_saving(
            site,
            thermostats=runs["uncontrolled"].kpis if site.has_demand_window else scheduled,
            scheduled=scheduled,
            capped=runs[without_plans(site)].kpis,
            planned=runs[site.strategy].kpis,
        )
        return Comparison(runs, split.total, split)
    if has_saving and "uncontrolled" in runs and site.strategy in runs:
        return Comparison(runs, change_between(site, runs["uncontrolled"].kpis, runs[site.strategy].kpis))
    return Comparison(runs)


def _has_own_tariff(site: Site) -> bool:
    return bool(site.tariff.has_periods or site.tariff.prices or site.tariff.charges)
