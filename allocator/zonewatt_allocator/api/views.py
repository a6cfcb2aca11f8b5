"""The hub's state as the API shows it. Nothing here changes anything."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import accumulate

import numpy as np

from zonewatt.conductor import OUT_OF_BAND_K, known
from zonewatt.messages import Meter
from zonewatt.settings import caps_from, chain_of
from zonewatt_allocator.api import models
from zonewatt_allocator.api.limits import limit_of
from zonewatt_allocator.hub import Hub, Step
from zonewatt_allocator.rows import levels_of


def _next_step(hub: Hub) -> datetime:
    return hub.desk.time + hub.site.step if hub.desk.time else hub.site.time_of(0)


def _offline(hub: Hub) -> set[str]:
    """Zones that no process claims, or whose process the plant has stopped waiting for."""
    served = {zone_id for status in hub.services.values() if status.online for zone_id in status.zones}
    tick = hub.allocator.tick
    return (hub.site.index.keys() - served) | (hub.site.index.keys() & (tick.offline if tick else ()))


def priority(hub: Hub, zone_id: str) -> models.PriorityView:
    configured, override = hub.site.zone(zone_id).priority, hub.desk.settings.overrides.get(zone_id)
    return models.PriorityView(
        zone=zone_id,
        priority=override.priority if override else configured,
        configured_priority=configured,
        override=override,
    )


def cap(hub: Hub) -> models.CapView:
    settings, time = hub.desk.settings, _next_step(hub)
    horizon_w = caps_from(hub.site, hub.timetable, settings, time).tolist()
    return models.CapView(
        cap_w=horizon_w[0],
        configured_cap_w=hub.timetable.caps_w(time, 1)[0],
        override_w=settings.cap_w,
        horizon_w=horizon_w,
        events=settings.cap_events,
    )


def strategy(hub: Hub) -> models.StrategyView:
    configured = hub.site.strategy
    return models.StrategyView(
        strategy=hub.desk.settings.strategy or configured, configured_strategy=configured
    )


def building(hub: Hub, now: float) -> models.BuildingView:
    site, offline = hub.site, _offline(hub)
    view = models.BuildingView(
        name=site.name,
        mode=site.mode,
        timezone=site.timezone,
        currency=site.tariff.currency,
        step_s=site.step_s,
        strategy=hub.latest.tick.strategy if hub.latest else strategy(hub).strategy,
        age_s=None if hub.heard_at is None else now - hub.heard_at,
        zones=len(site.zones),
        zones_online=len(site.zones) - len(offline),
        offline=sorted(offline),
        services={name: status.online for name, status in sorted(hub.services.items())},
    )
    if hub.latest:
        meter = hub.latest.meter
        view.run, view.step, view.time = meter.run, meter.step, meter.time
        view.power_w, view.request_w = float(meter.power_w.sum()), float(meter.request_w.sum())
        view.cap_w, view.price, view.fallbacks = meter.cap_w, meter.price, meter.fallbacks
        view.outdoor_c = float(hub.latest.tick.forecast.outdoor_c[0])
        outside_k = hub.timetable.zone_bands(meter.time).outside_k(meter.temp_c)
        out = [site.zones[place].id for place in np.flatnonzero(np.abs(outside_k) > OUT_OF_BAND_K)]
        view.zones_out_of_band = len(out)
        starved = (each for each in zones(hub, out) if each.starved)
        view.starved_priorities = sorted({meter.priority[site.index[each.id]] for each in starved})
    return view


def zones(hub: Hub, zone_ids: Iterable[str]) -> Iterator[models.ZoneView]:
    site, offline = hub.site, _offline(hub)
    measure = _Measurer(hub, hub.latest) if hub.latest else None
    for zone in map(site.zone, zone_ids):
        ranked = priority(hub, zone.id)
        view = models.ZoneView(
            id=zone.id,
            name=zone.name or zone.id,
            floor=zone.floor,
            area_m2=zone.area_m2,
            max_power_w=site.max_power_of(zone),
            priority=ranked.priority,
            configured_priority=ranked.configured_priority,
            override=ranked.override,
            online=zone.id not in offline,
        )
        if measure:
            measure.fill(view)
        yield view


class _Measurer:
    """Adds a finished step's measurements to zones' views."""

    def __init__(self, hub: Hub, step: Step) -> None:
        self._hub, self._step, meter = hub, step, step.meter
        bands = hub.timetable.zone_bands(meter.time)
        columns = (meter.temp_c, bands.low_c, bands.high_c, bands.outside_k(meter.temp_c))
        self._readings = list(zip(*map(known, columns), strict=True))
        drawn_w = _by_priority(meter)
        self._higher_w = dict(zip(drawn_w, accumulate(drawn_w.values(), initial=0.0), strict=False))
        self._bands_ahead: dict[str, tuple[list[float | None], list[float | None]]] = {}

    def fill(self, view: models.ZoneView) -> None:
        site, meter = self._hub.site, self._step.meter
        place = site.index[view.id]
        view.time, view.fallback = meter.time, meter.fallbacks.get(view.id)
        view.temp_c, view.low_c, view.high_c, view.outside_band_k = self._readings[place]
        view.occupied = view.low_c is not None
        view.power_w, view.request_w = float(meter.power_w[place]), float(meter.request_w[place])
        if plan := self._step.plans.get(view.id):
            low_c, high_c = self._ahead(site.zones[place].schedule)
            view.allowance_w = float(plan.allowance_w[0])
            view.plan = models.PlanView(
                power_w=plan.power_w.tolist(),
                temp_c=known(plan.temp_c),
                allowance_w=plan.allowance_w.tolist(),
                low_c=low_c,
                high_c=high_c,
            )
        view.limited_by, view.why = limit_of(
            view, site.mode, self._higher_w[meter.priority[place]], meter.cap_w
        )
        is_out = abs(view.outside_band_k or 0.0) > OUT_OF_BAND_K
        view.starved = is_out and view.limited_by in ("cap", "higher_priorities")

    def _ahead(self, schedule: str) -> tuple[list[float | None], list[float | None]]:
        if schedule not in self._bands_ahead:
            site = self._hub.site
            bands = self._hub.timetable.bands(schedule, self._step.meter.time + site.step, site.horizon_steps)
            self._bands_ahead[schedule] = known(bands.low_c), known(bands.high_c)
        return self._bands_ahead[schedule]


def allocation(hub: Hub) -> models.AllocationView:
    if hub.latest is None:
        return models.AllocationView(strategy=strategy(hub).strategy)
    site, step = hub.site, hub.latest
    tick, plans = step.tick, step.plans
    view = models.AllocationView(
        strategy=tick.strategy,
        step=tick.step,
        time=tick.time,
        cap_w=tick.cap_w.tolist(),
        price=tick.forecast.price.tolist(),
    )
    for level, places in levels_of(step.meter.priority).items():
        ids = [site.zones[place].id for place in places]
        planned_w = sum((plans[each].power_w for each in ids if each in plans), np.zeros(site.horizon_steps))
        view.levels.append(models.LevelView(priority=level, zones=ids, planned_w=planned_w.tolist()))
        if row := step.rows.get(level):
            view.rows.append(models.RowView(priority=level, zones=ids, allowance_w=row.allowance_w.tolist()))
    if tick.strategy == "one-to-one":
        view.chain = [
            models.LinkView(
                zone=zone_id,
                priority=step.meter.priority[site.index[zone_id]],
                allowance_w=plans[zone_id].allowance_w.tolist() if zone_id in plans else None,
            )
            for zone_id in chain_of(site, tick)
        ]
    return view


def _by_priority(meter: Meter) -> dict[int, float]:
    return {level: float(meter.power_w[places].sum()) for level, places in levels_of(meter.priority).items()}


def building_record(meter: Meter) -> models.BuildingRecord:
    return models.BuildingRecord(
        time=meter.time,
        power_w=float(meter.power_w.sum()),
        cap_w=meter.cap_w,
        price=meter.price,
        power_by_priority_w=_by_priority(meter),
    )


def zone_record(hub: Hub, zone_id: str, place: int, meter: Meter) -> models.ZoneRecord:
    bands = hub.timetable.bands(hub.site.zone(zone_id).schedule, meter.time, 1)
    low_c, high_c, temp_c = known(np.array([bands.low_c[0], bands.high_c[0], meter.temp_c[place]]))
    return models.ZoneRecord(
        time=meter.time,
        zone=zone_id,
        priority=meter.priority[place],
        low_c=low_c,
        high_c=high_c,
        temp_c=temp_c,
        request_w=meter.request_w[place],
        power_w=meter.power_w[place],
    )
