"""Which demand window an operator's entry is about, and for how long it can matter.

An entry is kept until its billing month is beyond the reach of every charge's ratchet.
"""

from datetime import UTC, datetime

from zonewatt.commands import TEN_YEARS_S
from zonewatt.errors import did_you_mean
from zonewatt.messages import MonthPeaks, PeakEntry
from zonewatt.peaks import billing_month
from zonewatt.site import Site
from zonewatt.site.demand_charges import DemandCharge
from zonewatt_allocator.operator.refusals import NotFound, NotNow, Refused


def window_of(site: Site, time: datetime) -> datetime:
    """When the demand window that holds this time began."""
    start_s = site.start_of(time.timestamp(), site.window_s)
    return site.local(datetime.fromtimestamp(start_s, UTC))


def standing_peak_at(site: Site, peaks: MonthPeaks | None, charge: str | None) -> datetime:
    """When the month's peak was set. Where the charges differ on that, one of them must be named."""
    if charge is not None and charge not in site.tariff.charges:
        raise NotFound(f"there is no charge '{charge}'{did_you_mean(charge, site.tariff.charges)}")
    set_at = {
        each.charge: each.set_at
        for each in (peaks.charges if peaks else ())
        if each.set_at and charge in (None, each.charge)
    }
    if not set_at:
        raise NotNow("no peak stands this month, so give the time of the one to strike out")
    if len(set(set_at.values())) > 1:
        raise Refused(f"the charges have different peaks, so give a time or a charge: {', '.join(set_at)}")
    return next(iter(set_at.values()))


def check_counted(site: Site, time: datetime, next_step: datetime) -> None:
    """Refuse a time at which no demand could change this month's bill or a later one."""
    if time >= next_step:
        raise Refused(f"that time is in the future; the building's next step is at {next_step.isoformat()}")
    if (next_step - time).total_seconds() > TEN_YEARS_S:
        raise Refused(f"that time is over ten years before the building's, {next_step.isoformat()}")
    start = window_of(site, time)
    counting = [charge for charge in site.tariff.charges.values() if charge.counts(start)]
    if not counting:
        raise Refused(f"no demand charge counts {_dated(start)}: it is outside their months and hours")
    if _months_ago(site, start, next_step - site.step) > max(map(_months_looked_back, counting)):
        raise Refused(f"{_dated(start)} is in an earlier billing month, and no ratchet looks back to it")


def is_in_reach(site: Site, entry: PeakEntry, time: datetime) -> bool:
    """Whether some charge still looks back to its month."""
    reach_months = max(map(_months_looked_back, site.tariff.charges.values()), default=0)
    return _months_ago(site, entry.time, time) <= reach_months


def describe_entry(entry: PeakEntry) -> str:
    if entry.peak_w is None:
        return f"the peak of {_dated(entry.time)} struck out"
    return f"a peak of {entry.peak_w:,.0f} W entered for {_dated(entry.time)}"


def _months_looked_back(charge: DemandCharge) -> int:
    return charge.ratchet.months if charge.ratchet else 0


def _months_ago(site: Site, then: datetime, now: datetime) -> int:
    """In billing months."""
    day = site.tariff.billing_day
    return billing_month(site.local(now).date(), day) - billing_month(site.local(then).date(), day)


def _dated(time: datetime) -> str:
    return f"{time:%a %d %b %Y %H:%M}"
