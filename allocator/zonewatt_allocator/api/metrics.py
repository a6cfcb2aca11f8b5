"""/metrics, for Prometheus. What has not been measured is left out, never given as zero."""

from collections.abc import Iterator, Mapping
from typing import Any

from fastapi import APIRouter
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from zonewatt.messages import Notice
from zonewatt_allocator.api import models
from zonewatt_allocator.api.context import Allocator, Service
from zonewatt_allocator.api.views.building import building_view, window_view
from zonewatt_allocator.api.views.records import power_by_priority
from zonewatt_allocator.api.views.zones import zone_views
from zonewatt_allocator.hub import Step

router = APIRouter(tags=["service"])

#: Each metric's name after `zonewatt_`, the field that it shows, and its help.
_BUILDING = {
    "power_watts": ("power_w", "Power applied in the last step"),
    "metered": ("metered", "1 while a meter stands behind that power"),
    "meter_watts": ("meter_w", "Mean import in the last step, on the meter that the cap covers"),
    "meter_estimated": ("estimated", "1 if a gap in that meter's readings was filled"),
    "other_watts": ("other_w", "The building's other loads in the last step; export is negative"),
    "demand_watts": ("demand_w", "What was held against the cap in the last step"),
    "request_watts": ("request_w", "Power asked for in the last step, before the guard"),
    "cap_watts": ("cap_w", "The cap in the last step, or a peak target below it"),
    "hard_cap_watts": ("hard_cap_w", "The cap in the last step that never gives way"),
    "price": ("price", "The price of a kWh in the last step"),
    "outdoor_celsius": ("outdoor_c", "The outdoor temperature"),
    "zones": ("zones", "Zones in the site"),
    "zones_online": ("zones_online", "Zones with a live controller"),
    "zones_out_of_band": ("zones_out_of_band", "Occupied zones outside their band"),
    "tick_age_seconds": ("age_s", "Time since the last step began"),
    "shadow": ("shadow", "1 while the gateway writes nothing"),
}
_ZONE = {
    "zone_temperature_celsius": ("temp_c", "A zone's air temperature"),
    "zone_outside_band_kelvin": ("outside_band_k", "Above its band if positive, below if negative"),
    "zone_setpoint_celsius": ("setpoint_c", "A zone's set point, under the demand limiter"),
    "zone_power_watts": ("power_w", "A zone's power in the last step"),
    "zone_running": ("running", "1 while a zone's relay or cycling unit runs"),
    "zone_priority": ("priority", "A zone's priority, with any override"),
    "zone_online": ("online", "1 while a zone has a live controller"),
}
_WINDOW = {
    "window_used_kwh": ("used_kwh", "Imported so far in the running demand window"),
    "window_projected_kwh": ("projected_kwh", "Expected by the end of that window"),
    "window_allowed_kwh": ("allowed_kwh", "What the cap allows in that window"),
}
_CHARGE = {
    "month_peak_watts": ("peak_w", "A demand charge's highest window so far this billing month"),
    "month_billed_watts": ("billed_w", "The demand that the month is sure to be billed for"),
    "month_demand_cost": ("cost", "What that demand costs"),
    "peak_target_watts": ("target_w", "What peak shaving holds a demand charge's windows to"),
}
_RUN = {
    "steps_total": ("steps", "Steps seen of this run"),
    "trimmed_steps_total": ("trimmed_steps", "Steps in which the guard cut a request"),
    "cap_exceeded_steps_total": ("cap_exceeded_steps", "Steps with power over the cap"),
    "energy_kwh_total": ("energy_kwh", "Energy used"),
    "discomfort_kelvin_hours_total": ("discomfort_kh", "Kelvin-hours outside the band, as a mean over zones"),
    "solve_seconds_total": ("control_s", "Time spent estimating and solving, summed over zones"),
}


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(service: Service) -> PlainTextResponse:
    """In Prometheus's text format."""
    return PlainTextResponse(generate_latest(_Metrics(service)), media_type=CONTENT_TYPE_PLAIN_0_0_4)


class _Metrics(Collector):
    def __init__(self, service: Allocator) -> None:
        self._service = service

    def collect(self) -> Iterator[Metric]:
        with self._service.held() as hub:
            snapshot = self._service.snapshot()
            kpis = hub.scorecard.kpis()
            dropped = dict(self._service.bus.dropped)
        zones = zone_views(snapshot, snapshot.site.index, plans=False)
        building = building_view(snapshot, zones)
        yield from _from_table(_BUILDING, building)
        yield from _from_table(_RUN, kpis)
        yield from _from_table(_WINDOW, window_view(snapshot))
        yield from _of_charges(building.peaks.charges if building.peaks else [])
        for name, (field, text) in _ZONE.items():
            yield _family(name, text, {zone.id: getattr(zone, field) for zone in zones}, "zone")
        yield _family("stale", "1 while these figures are out of date", building.stale is not None)
        yield _family("broker_connected", "1 while the allocator has its broker", snapshot.connected)
        yield _family("service_online", "1 while a process is online", building.services, "service")
        yield _family("zones_on_fallback", "Zones that ran on a fallback", len(building.fallbacks))
        yield _family("comfort_index_kelvin", "Mean K outside the band", kpis.comfort_index, "priority")
        yield _family("dropped_payloads_total", "Bad payloads that the allocator refused", dropped, "kind")
        yield _family("notices", "Notices that stand", len(building.notice_details))
        yield _beginnings(building.notice_details)
        if snapshot.latest:
            yield from _of_step(snapshot.latest)


def _from_table(table: Mapping[str, tuple[str, str]], source: object | None) -> Iterator[Metric]:
    for name, (field, text) in table.items():
        yield _family(name, text, None if source is None else getattr(source, field))


def _of_step(step: Step) -> Iterator[Metric]:
    drawn_w = power_by_priority(step.meter)
    slowest_s = max((plan.solve_s for plan in step.plans.values()), default=None)
    yield _family("priority_power_watts", "Each level's power in the last step", drawn_w, "priority")
    yield _family("slowest_solve_seconds", "The slowest zone's time in the last step", slowest_s)
    yield _family("step_seconds", "From the last step's tick to its record", step.took_s)


def _of_charges(charges: list[models.ChargeView]) -> Iterator[Metric]:
    for name, (field, text) in _CHARGE.items():
        yield _family(name, text, {each.charge: getattr(each, field) for each in charges}, "charge")
    set_at_s = {each.charge: each.set_at.timestamp() for each in charges if each.set_at}
    yield _family("month_peak_timestamp_seconds", "When the month's peak was set", set_at_s, "charge")
    raised = GaugeMetricFamily(
        "zonewatt_peak_target_raised_timestamp_seconds",
        "When a peak target was last raised, and why",
        labels=["charge", "reason"],
    )
    for each in charges:
        if each.raised_at and each.raised_for:
            raised.add_metric([each.charge, each.raised_for], each.raised_at.timestamp())
    yield raised


def _beginnings(notices: list[Notice]) -> Metric:
    """Prometheus takes a series once, so the oldest stands for all of one kind in one zone."""
    family = GaugeMetricFamily(
        "zonewatt_notice_since_timestamp_seconds", "When a notice began", labels=["kind", "zone"]
    )
    newest_first = sorted(notices, key=lambda notice: notice.since, reverse=True)
    oldest = {(each.kind, each.zone or ""): each.since for each in newest_first}
    for labels, since in oldest.items():
        family.add_metric(labels, since.timestamp())
    return family


def _family(
    name: str, text: str, value: float | Mapping[Any, float | None] | None, label: str = ""
) -> Metric:
    """One metric. With a `label`, `value` has a figure for each of that label's values."""
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"zonewatt_{name}", text, labels=[label] if label else [])
    by_label = value if isinstance(value, Mapping) else {"": value}
    for key, each in by_label.items():
        if each is not None:
            family.add_metric([str(key)], each)
    return family
