"""A scene as the API shows it. Nothing here changes anything."""

from collections.abc import Iterable
from dataclasses import asdict
from datetime import datetime
from itertools import accumulate
from math import isfinite

import numpy as np

from zonewatt.horizon import Floats, known
from zonewatt.messages import GATEWAY, PLANT, Meter, Notice
from zonewatt.step.conductor import OUT_OF_BAND_K, USED_UP
from zonewatt.step.settings import caps_from, chain_of, levels_of
from zonewatt_allocator.api import models
from zonewatt_allocator.api.context import Scene
from zonewatt_allocator.api.limits import Around, limit_of
from zonewatt_allocator.api.no_cap import allowances_or_none, allowed_kwh_or_none, cap_or_none, caps_or_none
from zonewatt_allocator.charges import WHY_RAISED, names_of
from zonewatt_allocator.hub import Step

FULL = 0.995


def _next_step(scene: Scene) -> datetime:
    return scene.time + scene.site.step if scene.time else scene.site.time_of(0)


def _offline(scene: Scene) -> set[str]:
    """Zones that no process claims, or whose process the plant has stopped waiting for."""
    served = {zone_id for status in scene.services.values() if status.online for zone_id in status.zones}
    return (scene.site.index.keys() - served) | (scene.site.index.keys() & scene.not_awaited)


def priority(scene: Scene, zone_id: str) -> models.PriorityView:
    configured, override = scene.site.zone(zone_id).priority, scene.settings.overrides.get(zone_id)
    return models.PriorityView(
        zone=zone_id,
        priority=override.priority if override else configured,
        configured_priority=configured,
        override=override,
    )


def cap(scene: Scene) -> models.CapView:
    settings, time = scene.settings, _next_step(scene)
    horizon_w = caps_or_none(
        np.minimum(caps_from(scene.site, scene.timetable, settings, time), scene.limit_w)
    )
    return models.CapView(
        time=time,
        cap_w=horizon_w[0],
        configured_cap_w=cap_or_none(scene.timetable.caps_w(time, 1)[0]),
        override_w=settings.cap_w,
        horizon_w=horizon_w,
        events=settings.cap_events,
        opt_outs=settings.opt_outs,
        stored=scene.is_stored,
    )


def peaks(scene: Scene) -> models.PeaksView | None:
    """A charge that the site no longer has is left over from an earlier site file."""
    if scene.peaks is None:
        return None
    names = names_of(scene.site.tariff)
    charges = [
        models.ChargeView(
            **asdict(each), name=names[each.charge], why=each.raised_for and WHY_RAISED[each.raised_for]
        )
        for each in scene.peaks.charges
        if each.charge in names
    ]
    return models.PeaksView(
        time=scene.peaks.time,
        month_start=scene.peaks.month_start,
        month_end=scene.peaks.month_end,
        charges=charges,
    )


def window(scene: Scene) -> models.WindowView | None:
    if scene.window is None:
        return None
    view = models.WindowView.model_validate(scene.window, from_attributes=True)
    view.allowed_kwh = allowed_kwh_or_none(scene.window)
    return view


def circuits(scene: Scene) -> list[models.CircuitView]:
    site, circuits, changed = scene.site, scene.circuits, scene.settings.circuit_w
    meter = scene.latest.meter if scene.latest else None
    full = _full_circuits(scene, meter) if meter else {}
    return [
        models.CircuitView(
            name=name,
            within=site.circuits[name].within,
            cap_w=cap_w,
            configured_cap_w=site.circuits[name].cap_w,
            override_w=changed.get(name),
            power_w=float(inside @ meter.power_w) if meter else None,
            full=name in full,
            zones=int(inside.sum()),
            stored=scene.is_stored,
        )
        for name, cap_w, inside in zip(
            circuits.names, circuits.caps_w(changed), circuits.inside[1:], strict=True
        )
    ]


def _full_circuits(scene: Scene, meter: Meter) -> dict[str, float]:
    """With their caps. A thermostat counts at its rating, and a relay needs room for a whole run."""
    site, circuits, modes = scene.site, scene.circuits, scene.modes.named(scene.site, meter.heating)
    drawn_w, is_set = meter.power_w, np.array([each is not None for each in setpoints_of(meter)])
    if is_set.any():
        drawn_w = np.where(is_set, modes.most_w * modes.counts, drawn_w)
    grain_w = modes.most_w * [site.is_relay(zone) for zone in site.zones] if site.circuits else 0.0
    return {
        name: cap_w
        for name, cap_w, inside in zip(
            circuits.names, circuits.caps_w(meter.circuit_w), circuits.inside[1:], strict=True
        )
        if inside @ drawn_w + np.max(inside * grain_w) >= FULL * cap_w - 1
    }


def strategy(scene: Scene) -> models.StrategyView:
    configured = scene.site.strategy
    return models.StrategyView(strategy=scene.settings.strategy or configured, configured_strategy=configured)


def staleness(scene: Scene) -> str | None:
    """Why the figures are out of date, if they are."""
    if not scene.connected:
        return "The allocator cannot reach the broker."
    clocks = [scene.services[name] for name in (GATEWAY, PLANT) if name in scene.services]
    if clocks and not any(status.online for status in clocks):
        return f"The {clocks[0].service} is offline."
    return "The next step is overdue." if scene.pulse.overdue(scene.site, scene.now) else None


def notices(scene: Scene) -> list[Notice]:
    """Those about the whole building first, and then the newest."""
    standing = [*scene.notices, *scene.feed_notices, *filter(None, [scene.store_trouble, scene.store_loss])]
    return sorted(standing, key=lambda notice: (notice.zone is not None, -notice.since.timestamp()))


def building(scene: Scene, every_zone: list[models.ZoneView]) -> models.BuildingView:
    site, offline = scene.site, _offline(scene)
    view = models.BuildingView(
        name=site.name,
        mode=site.mode,
        timezone=site.timezone,
        currency=site.tariff.currency,
        step_s=site.step_s,
        window_s=site.window_s,
        cap_covers=site.cap_covers,
        peak_shaving=site.peak_shaving,
        peaks=peaks(scene),
        strategy=scene.latest.tick.strategy if scene.latest else strategy(scene).strategy,
        revision=scene.settings.revision,
        age_s=scene.pulse.age_s(scene.now),
        pace_s=scene.pulse.pace_s,
        stale=staleness(scene),
        notice_details=notices(scene),
        zones=len(site.zones),
        zones_online=len(site.zones) - len(offline),
        offline=sorted(offline),
        services={name: status.online for name, status in sorted(scene.services.items())},
    )
    if scene.summary:
        view.shadow, view.notices = scene.summary.shadow, list(scene.summary.notices)
    view.notices += [
        each.text for each in (*scene.feed_notices, scene.store_trouble, scene.store_loss) if each
    ]
    if scene.latest:
        meter = scene.latest.meter
        view.run, view.step, view.time = meter.run, meter.step, meter.time
        view.power_w, view.request_w = float(meter.power_w.sum()), float(meter.request_w.sum())
        view.cap_w = cap_or_none(meter.cap_w)
        view.hard_cap_w = cap_or_none(meter.limit_w)
        view.price = meter.price
        view.fallbacks = meter.fallbacks
        view.power_by_priority_w, view.metered = power_by_priority(meter), meter.metered
        view.meter_w = meter.meter_w
        view.estimated = meter.estimated
        view.other_w = meter.other_w
        view.demand_w = meter.demand_w
        view.outdoor_c = float(scene.latest.tick.forecast.outdoor_c[0])
        view.zones_out_of_band = sum(zone.out_of_band for zone in every_zone)
        starved = {meter.priority[site.index[zone.id]] for zone in every_zone if zone.starved}
        view.starved_priorities = sorted(starved)
    return view


def frame(scene: Scene) -> models.Frame:
    every_zone = zones(scene, scene.site.index, plans=False)
    return models.Frame(
        building=building(scene, every_zone),
        zones=every_zone,
        cap=cap(scene),
        outlook=outlook(scene),
        circuits=circuits(scene),
        bookings=scene.settings.bookings,
        window=window(scene),
        peak_entries=scene.settings.peaks,
    )


def zones(scene: Scene, zone_ids: Iterable[str], *, plans: bool) -> list[models.ZoneView]:
    site, offline = scene.site, _offline(scene)
    measure = _Measurer(scene, scene.latest) if scene.latest else None
    made = []
    for zone in map(site.zone, zone_ids):
        ranked = priority(scene, zone.id)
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
            circuit=zone.circuit,
            cycles=site.cycles(zone),
        )
        view.limit_low_c, view.limit_high_c = (
            each if isfinite(each) else None for each in site.limits_of(zone)
        )
        if scene.window and (unit := scene.window.units.get(zone.id)):
            view.running = unit.running
            view.reason = unit.reason
            view.setpoint_now_c = unit.setpoint_c
        if measure:
            measure.fill(view)
        if not plans:
            view.plan = None  # only now, since it says whether the zone expects to fall short
        made.append(view)
    return made


def _allowances(scene: Scene, step: Step, allowance_w: Floats) -> list[float | None]:
    return allowances_or_none(allowance_w, step.tick.cap_w, float(scene.modes.most_w.sum()))


class _Measurer:
    """Adds a finished step's measurements to zones' views."""

    def __init__(self, scene: Scene, step: Step) -> None:
        self._scene, self._step, meter = scene, step, step.meter
        bands = scene.timetable.bands_of(meter)
        columns = (meter.temp_c, bands.low_c, bands.high_c, bands.outside_k(meter.temp_c))
        self._readings = list(zip(*map(known, columns), setpoints_of(meter), strict=True))
        drawn_w = power_by_priority(meter)
        self._higher_w = dict(zip(drawn_w, accumulate(drawn_w.values(), initial=0.0), strict=False))
        ends, steps = meter.time + scene.site.step, scene.site.horizon_steps
        ahead = {name: scene.timetable.bands(name, ends, steps) for name in scene.site.schedules}
        self._ahead = {(name, ""): (known(each.low_c), known(each.high_c)) for name, each in ahead.items()}
        for zone in map(
            scene.site.zone, {each.zone for each in step.tick.bookings} & scene.site.index.keys()
        ):
            own = scene.timetable.bands(
                zone.schedule, ends, steps, (b for b in step.tick.bookings if b.zone == zone.id)
            )
            self._ahead[zone.schedule, zone.id] = known(own.low_c), known(own.high_c)
        self._modes, self._full = scene.modes.named(scene.site, meter.heating), _full_circuits(scene, meter)

    def fill(self, view: models.ZoneView) -> None:
        site, meter = self._scene.site, self._step.meter
        place = site.index[view.id]
        view.time, view.fallback = meter.time, meter.fallbacks.get(view.id)
        view.temp_c, view.low_c, view.high_c, view.outside_band_k, view.setpoint_c = self._readings[place]
        view.occupied = view.low_c is not None
        view.power_w, view.request_w = float(meter.power_w[place]), float(meter.request_w[place])
        view.mode = "heating" if self._modes.heating[place] else "cooling"
        view.max_power_w = float(self._modes.most_w[place])
        view.uncapped_w = (
            None if self._modes.counts[place] or meter.uncapped_w is None else float(meter.uncapped_w[place])
        )
        if plan := self._step.plans.get(view.id):
            low_c, high_c = (
                self._ahead.get((schedule := site.zones[place].schedule, view.id))
                or self._ahead[schedule, ""]
            )
            allowance_w = _allowances(self._scene, self._step, plan.allowance_w)
            view.allowance_w = allowance_w[0]
            view.miss_k = plan.miss_k
            view.learned = plan.learned
            view.plan = models.PlanView(
                power_w=plan.power_w.tolist(),
                temp_c=known(plan.temp_c),
                allowance_w=allowance_w,
                low_c=low_c,
                high_c=high_c,
            )
        view.out_of_band = abs(view.outside_band_k or 0.0) > OUT_OF_BAND_K
        binding = next(
            ((name, self._full[name]) for name in site.circuits_of(view.circuit) if name in self._full), None
        )
        wait = self._scene.waits.get(view.id)
        is_negotiated = self._scene.latest is not None and self._scene.latest.tick.strategy == "negotiated"
        failures = (
            each.text for each in self._scene.notices if (each.kind, each.zone) == ("output_failed", view.id)
        )
        around = Around(
            cap_w=cap_or_none(meter.cap_w),
            is_target=meter.cap_w < meter.limit_w,
            has_spare=is_negotiated and meter.demand_w < USED_UP * meter.cap_w,
            other_w=meter.other_w or 0.0,
            higher_w=self._higher_w[meter.priority[place]],
            circuit=binding,
            is_two_way=site.is_two_way(site.zones[place]),
            waited_for=wait.reason if wait and wait.time >= meter.time else None,
            output_failure=next(failures, None),
            is_shadow=bool(self._scene.summary and self._scene.summary.shadow),
        )
        view.limited_by, view.why = limit_of(view, meter.holds.get(view.id), around)
        view.starved = view.out_of_band and str(view.limited_by).startswith(
            ("cap", "higher_priorities", "circuit:")
        )


def outlook(scene: Scene) -> models.OutlookView:
    if scene.latest is None:
        return models.OutlookView(strategy=strategy(scene).strategy)
    site, step = scene.site, scene.latest
    tick, plans = step.tick, step.plans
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


def allocation(scene: Scene) -> models.AllocationView:
    view = models.AllocationView(**dict(outlook(scene)))
    if scene.latest is None:
        return view
    site, step = scene.site, scene.latest
    tick, plans = step.tick, step.plans
    view.rows = [
        models.RowView(
            priority=level.priority, zones=level.zones, allowance_w=_allowances(scene, step, row.allowance_w)
        )
        for level in view.levels
        if (row := step.rows.get(level.priority))
    ]
    if tick.strategy == "one-to-one":
        view.chain = [
            models.LinkView(
                zone=zone_id,
                priority=step.meter.priority[site.index[zone_id]],
                allowance_w=_allowances(scene, step, plans[zone_id].allowance_w)
                if zone_id in plans
                else None,
            )
            for zone_id in chain_of(site, tick)
        ]
    return view


def setpoints_of(meter: Meter) -> list[float | None]:
    return [None] * len(meter.priority) if meter.setpoint_c is None else known(meter.setpoint_c)


def power_by_priority(meter: Meter) -> dict[int, float]:
    return {level: float(meter.power_w[places].sum()) for level, places in levels_of(meter.priority).items()}


def building_record(meter: Meter) -> models.BuildingRecord:
    return models.BuildingRecord(
        time=meter.time,
        power_w=float(meter.power_w.sum()),
        cap_w=cap_or_none(meter.cap_w),
        hard_cap_w=cap_or_none(meter.limit_w),
        price=meter.price,
        power_by_priority_w=power_by_priority(meter),
        metered=meter.metered,
        meter_w=meter.meter_w,
        estimated=meter.estimated,
        other_w=meter.other_w,
        demand_w=meter.demand_w,
    )
