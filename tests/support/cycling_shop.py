"""A shop whose three units cycle behind the building's meter, and hand-made messages about it."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from tests.gateway.shop import shop_data
from tests.support.messages import flat, tick
from zonewatt.messages import DemandWindow, Meter, UnitState
from zonewatt.site import Site

CAP_W = 10_000.0
#: The step that begins at 14:00.
AFTERNOON = 56


def cycling_shop(zone=None, **changes):
    """`zone` adds keys to each zone."""
    data = shop_data(**{"cap_w": CAP_W, "cap_covers": "building", "strategy": "multi-to-one"} | changes)
    for each in data["zones"]:
        each.update({"on_off": {}} | (zone or {}))
    return Site.model_validate(data)


def meter(site, step=AFTERNOON, other_w=4000.0, **changes):
    """The zones draw 4,500 W, and are in their bands."""
    record = Meter(
        run=1,
        step=step,
        time=site.time_of(step),
        cap_w=CAP_W,
        price=1.0,
        priority=[1, 2, 3],
        temp_c=np.full(3, 23.0),
        request_w=np.full(3, 2000.0),
        power_w=np.array([2000.0, 1500.0, 1000.0]),
        setpoint_c=np.full(3, 23.0),
        metered=True,
        meter_w=max(4500.0 + other_w, 0.0),
        other_w=other_w,
    )
    return replace(record, **changes)


def finish_step(served, step=AFTERNOON, other_w=4000.0, **changes):
    """The step's tick expects the other loads to stay as they are."""
    site = served.site
    served.deliver(
        tick(site, step, CAP_W, other_w=flat(site, other_w)), meter(site, step, other_w, **changes)
    )


def window(site, step=AFTERNOON, minute=6, units=None, **changes):
    """`units` has, by zone, whether it runs and the reason."""
    start = site.time_of(step)
    running = DemandWindow(
        time=start + timedelta(minutes=minute),
        start=start,
        end=start + timedelta(seconds=site.window_s),
        used_kwh=1.0,
        projected_kwh=2.25,
        allowed_kwh=2.5,
        power_w=3500.0,
        other_w=4200.0,
        units={
            zone: UnitState(running=runs, reason=reason) for zone, (runs, reason) in (units or {}).items()
        },
    )
    return replace(running, **changes)
