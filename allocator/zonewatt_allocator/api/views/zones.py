"""Each zone: what the site file and the operators say of it, and what was measured in the last step."""

from collections.abc import Iterable
from itertools import accumulate
from math import isfinite
from typing import NamedTuple

from zonewatt.horizon import known
from zonewatt.messages import Booking, Plan
from zonewatt.site import Zone
from zonewatt.step.conductor import OUT_OF_BAND_K, USED_UP
from zonewatt_allocator.api import models
from zonewatt_allocator.api.context import Snapshot
from zonewatt_allocator.api.limits import FullCircuit, ZoneContext, is_lack_of_power, limit_of
from zonewatt_allocator.api.no_cap import cap_or_none
from zonewatt_allocator.api.views.allocation import shown_allowances_w
from zonewatt_allocator.api.views.circuits import full_circuits
from zonewatt_allocator.api.views.records import power_by_priority, setpoints_of
from zonewatt_allocator.api.views.settings import priority_view
from zonewatt_allocator.hub import Step


def offline_zones(snapshot: Snapshot) -> set[str]:
    """Zones that no process claims, or whose process the plant has stopped waiting for."""
    served = {zone_id for status in snapshot.services.values() if status.online for zone_id in status.zones}
    return (snapshot.site.index.keys() - served) | (snapshot.site.index.keys() & snapshot.not_awaited)


def zone_views(snapshot: Snapshot, zone_ids: Iterable[str], *, plans: bool) -> list[models.ZoneView]:
    offline = offline_zones(snapshot)
    measurements = _Measurements(snapshot, snapshot.latest) if snapshot.latest else None
    views = []
    for zone in map(snapshot.site.zone, zone_ids):
        view = _unmeasured(snapshot, zone, online=zone.id not in offline)
        if measurements:
            measurements.add_to(view)
        if not plans:
            view.plan = None  # only now, since it says whether the zone expects to fall short
        views.append(view)
    return views


def _unmeasured(snapshot: Snapshot, zone: Zone, *, online: bool) -> models.ZoneView:
    """All that is known of a zone without a finished step."""
    site = snapshot.site
    ranked = priority_view(snapshot, zone.id)
    limit_low_c, limit_high_c = site.limits_of(zone)
    view = models.ZoneView(
        id=zone.id,
        name=zone.name or zone.id,
        floor=zone.floor,
        area_m2=zone.area_m2,
        max_power_w=site.max_power_of(zone),
        priority=ranked.priority,
        configured_priority=ranked.configured_priority,
        override=ranked.override,
        online=online,
        circuit=zone.circuit,
        cycles=site.cycles(zone),
        limit_low_c=limit_low_c if isfinite(limit_low_c) else None,
        limit_high_c=limit_high_c if isfinite(limit_high_c) else None,
    )
    unit = snapshot.window.units.get(zone.id) if snapshot.window else None
    if unit:
        view.running = unit.running
        view.reason = unit.reason
        view.setpoint_now_c = unit.setpoint_c
    return view


class _BandAhead(NamedTuple):
    """A value for the end of each step of a plan. None where the zone is unoccupied."""

    low_c: list[float | None]
    high_c: list[float | None]


class _Measurements:
    """A finished step, worked out once for all zones, so that each zone's view costs little."""

    def __init__(self, snapshot: Snapshot, step: Step) -> None:
        self._snapshot = snapshot
        self._step = step
        site = snapshot.site
        meter = step.meter
        bands = snapshot.timetable.bands_of(meter)
        self._temp_c = known(meter.temp_c)
        self._low_c = known(bands.low_c)
        self._high_c = known(bands.high_c)
        self._outside_k = known(bands.outside_k(meter.temp_c))
        self._setpoint_c = setpoints_of(meter)
        self._modes = snapshot.modes.named(site, meter.heating)
        self._full_circuits_w = full_circuits(snapshot, meter)
        self._output_failures = {
            notice.zone: notice.text for notice in snapshot.notices if notice.kind == "output_failed"
        }
        self._has_spare = step.tick.strategy == "negotiated" and meter.demand_w < USED_UP * meter.cap_w
        drawn_w = power_by_priority(meter)
        #: By priority: what all higher priorities drew.
        self._higher_w = dict(zip(drawn_w, accumulate(drawn_w.values(), initial=0.0), strict=False))
        # Zones on one schedule share a band, unless they are booked.
        self._scheduled_bands = {name: self._band_ahead(name, []) for name in site.schedules}
        self._booked_bands = {}
        for zone_id in {booking.zone for booking in step.tick.bookings} & site.index.keys():
            bookings = [booking for booking in step.tick.bookings if booking.zone == zone_id]
            self._booked_bands[zone_id] = self._band_ahead(site.zone(zone_id).schedule, bookings)

    def _band_ahead(self, schedule: str, bookings: list[Booking]) -> _BandAhead:
        site = self._snapshot.site
        first_end = self._step.meter.time + site.step
        bands = self._snapshot.timetable.bands(schedule, first_end, site.horizon_steps, bookings)
        return _BandAhead(known(bands.low_c), known(bands.high_c))

    def add_to(self, view: models.ZoneView) -> None:
        place = self._snapshot.site.index[view.id]
        self._add_readings(view, place)
        plan = self._step.plans.get(view.id)
        if plan:
            self._add_plan(view, place, plan)
        explanation = limit_of(view, self._step.meter.holds.get(view.id), self._context(view, place))
        view.limited_by = explanation.limit
        view.why = explanation.text
        view.starved = view.out_of_band and is_lack_of_power(explanation.limit)

    def _add_readings(self, view: models.ZoneView, place: int) -> None:
        meter = self._step.meter
        view.time = meter.time
        view.fallback = meter.fallbacks.get(view.id)
        view.temp_c = self._temp_c[place]
        view.low_c = self._low_c[place]
        view.high_c = self._high_c[place]
        view.occupied = view.low_c is not None
        view.outside_band_k = self._outside_k[place]
        view.out_of_band = abs(view.outside_band_k or 0.0) > OUT_OF_BAND_K
        view.setpoint_c = self._setpoint_c[place]
        view.power_w = float(meter.power_w[place])
        view.request_w = float(meter.request_w[place])
        view.mode = "heating" if self._modes.heating[place] else "cooling"
        view.max_power_w = float(self._modes.most_w[place])
        if meter.uncapped_w is not None and not self._modes.counts[place]:
            view.uncapped_w = float(meter.uncapped_w[place])

    def _add_plan(self, view: models.ZoneView, place: int, plan: Plan) -> None:
        schedule = self._snapshot.site.zones[place].schedule
        band = self._booked_bands.get(view.id) or self._scheduled_bands[schedule]
        allowance_w = shown_allowances_w(self._snapshot, self._step, plan.allowance_w)
        view.allowance_w = allowance_w[0]
        view.miss_k = plan.miss_k
        view.learned = plan.learned
        view.plan = models.PlanView(
            power_w=plan.power_w.tolist(),
            temp_c=known(plan.temp_c),
            allowance_w=allowance_w,
            low_c=band.low_c,
            high_c=band.high_c,
        )

    def _context(self, view: models.ZoneView, place: int) -> ZoneContext:
        snapshot = self._snapshot
        meter = self._step.meter
        wait = snapshot.waits.get(view.id)
        return ZoneContext(
            cap_w=cap_or_none(meter.cap_w),
            is_target=meter.cap_w < meter.limit_w,
            has_spare=self._has_spare,
            other_w=meter.other_w or 0.0,
            higher_w=self._higher_w[meter.priority[place]],
            circuit=self._innermost_full_circuit(view),
            is_two_way=snapshot.site.is_two_way(snapshot.site.zones[place]),
            waited_for=wait.reason if wait and wait.time >= meter.time else None,
            output_failure=self._output_failures.get(view.id),
            is_shadow=snapshot.summary is not None and snapshot.summary.shadow,
        )

    def _innermost_full_circuit(self, view: models.ZoneView) -> FullCircuit | None:
        for name in self._snapshot.site.circuits_of(view.circuit):
            if name in self._full_circuits_w:
                return FullCircuit(name, self._full_circuits_w[name])
        return None
