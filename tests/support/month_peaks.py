"""Sites with demand charges, and hand-made messages about their peaks and targets."""

from dataclasses import replace
from datetime import datetime

from tests.support.cycling_shop import AFTERNOON, cycling_shop, meter
from tests.support.messages import flat, tick
from zonewatt.messages import ChargePeak, MonthPeaks

#: The second counts only weekday afternoons.
TWO_CHARGES = {
    "currency": "USD",
    "demand_charge": 18,
    "demand_charges": [{"price": 20, "periods": [{"from": "14:00", "to": "20:00", "days": "mon-fri"}]}],
}


def at(local):
    return datetime.fromisoformat(f"{local}+08:00")


def shaving_shop(**changes):
    """It has no cap, unless `changes` give one."""
    return cycling_shop(**{"cap_w": None, "peak_shaving": True, "tariff": TWO_CHARGES} | changes)


def charge_peak(charge="demand_charge", **changes):
    peak = ChargePeak(
        charge=charge,
        peak_w=8800.0,
        set_at=at("2026-07-06T15:15"),
        billed_w=8800.0,
        cost=158.4,
        target_w=9000.0,
        raised_at=at("2026-07-07T13:00"),
        raised_for="priority",
    )
    return replace(peak, **changes)


def month_peaks(*charges):
    return MonthPeaks(
        time=at("2026-07-08T14:00"),
        month_start=at("2026-07-01T00:00"),
        month_end=at("2026-08-01T00:00"),
        charges=list(charges),
    )


def finish_step_under(served, cap_w, hard_cap_w, step=AFTERNOON):
    """The building's meter shows 8,500 W."""
    site = served.site
    served.deliver(
        tick(
            site, step, cap_w, hard_cap_w=flat(site, hard_cap_w), revision=served.hub.editor.settings.revision
        ),
        meter(site, step, cap_w=cap_w, hard_cap_w=hard_cap_w),
    )
