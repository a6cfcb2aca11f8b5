"""The priorities, the cap and the strategy, as they will be in the next step."""

from datetime import datetime

import numpy as np

from zonewatt.step.settings import caps_from
from zonewatt_allocator.api import models
from zonewatt_allocator.api.context import Snapshot
from zonewatt_allocator.api.no_cap import cap_or_none, caps_or_none


def _next_step(snapshot: Snapshot) -> datetime:
    return snapshot.time + snapshot.site.step if snapshot.time else snapshot.site.time_of(0)


def priority_view(snapshot: Snapshot, zone_id: str) -> models.PriorityView:
    configured = snapshot.site.zone(zone_id).priority
    override = snapshot.settings.overrides.get(zone_id)
    return models.PriorityView(
        zone=zone_id,
        priority=override.priority if override else configured,
        configured_priority=configured,
        override=override,
    )


def cap_view(snapshot: Snapshot) -> models.CapView:
    settings = snapshot.settings
    time = _next_step(snapshot)
    set_w = caps_from(snapshot.site, snapshot.timetable, settings, time)
    horizon_w = caps_or_none(np.minimum(set_w, snapshot.limit_w))
    return models.CapView(
        time=time,
        cap_w=horizon_w[0],
        configured_cap_w=cap_or_none(snapshot.timetable.caps_w(time, 1)[0]),
        override_w=settings.cap_w,
        horizon_w=horizon_w,
        events=settings.cap_events,
        opt_outs=settings.opt_outs,
        stored=snapshot.is_stored,
    )


def strategy_view(snapshot: Snapshot) -> models.StrategyView:
    configured = snapshot.site.strategy
    return models.StrategyView(
        strategy=snapshot.settings.strategy or configured, configured_strategy=configured
    )
