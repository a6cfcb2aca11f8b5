"""How the last step's cap was divided over the horizon."""

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.step.settings import chain_of, levels_of
from zonewatt_allocator.api import models
from zonewatt_allocator.api.context import Snapshot
from zonewatt_allocator.api.no_cap import allowances_or_none, caps_or_none
from zonewatt_allocator.api.views.settings import strategy_view
from zonewatt_allocator.hub import Step


def outlook_view(snapshot: Snapshot) -> models.OutlookView:
    if snapshot.latest is None:
        return models.OutlookView(strategy=strategy_view(snapshot).strategy)
    site = snapshot.site
    step = snapshot.latest
    tick = step.tick
    plans = step.plans
    view = models.OutlookView(
        strategy=tick.strategy,
        step=tick.step,
        time=tick.time,
        cap_w=caps_or_none(tick.cap_w),
        hard_cap_w=caps_or_none(tick.limit_w),
        other_w=None if tick.other_w is None else tick.other_w.tolist(),
        price=tick.forecast.price.tolist(),
    )
    for level, places in levels_of(step.meter.priority).items():
        ids = [site.zones[place].id for place in places]
        planned_w = sum((plans[each].power_w for each in ids if each in plans), np.zeros(site.horizon_steps))
        view.levels.append(models.LevelView(priority=level, zones=ids, planned_w=planned_w.tolist()))
    return view


def allocation_view(snapshot: Snapshot) -> models.AllocationView:
    view = models.AllocationView(**dict(outlook_view(snapshot)))
    step = snapshot.latest
    if step is None:
        return view
    for level in view.levels:
        row = step.rows.get(level.priority)
        if row:
            allowance_w = shown_allowances_w(snapshot, step, row.allowance_w)
            view.rows.append(
                models.RowView(priority=level.priority, zones=level.zones, allowance_w=allowance_w)
            )
    if step.tick.strategy == "one-to-one":
        view.chain = [_link(snapshot, step, zone_id) for zone_id in chain_of(snapshot.site, step.tick)]
    return view


def _link(snapshot: Snapshot, step: Step, zone_id: str) -> models.LinkView:
    plan = step.plans.get(zone_id)
    return models.LinkView(
        zone=zone_id,
        priority=step.meter.priority[snapshot.site.index[zone_id]],
        allowance_w=shown_allowances_w(snapshot, step, plan.allowance_w) if plan else None,
    )


def shown_allowances_w(snapshot: Snapshot, step: Step, allowance_w: Floats) -> list[float | None]:
    return allowances_or_none(allowance_w, step.tick.cap_w, float(snapshot.modes.most_w.sum()))
