"""The building as a whole: its power, peaks, demand window and notices, and whether these are up to date."""

from dataclasses import asdict

from zonewatt.messages import GATEWAY, PLANT, Notice
from zonewatt_allocator.api import models
from zonewatt_allocator.api.context import Snapshot
from zonewatt_allocator.api.no_cap import allowed_kwh_or_none, cap_or_none
from zonewatt_allocator.api.views.allocation import outlook_view
from zonewatt_allocator.api.views.circuits import circuit_views
from zonewatt_allocator.api.views.records import power_by_priority
from zonewatt_allocator.api.views.settings import cap_view, strategy_view
from zonewatt_allocator.api.views.zones import offline_zones, zone_views
from zonewatt_allocator.charges import WHY_RAISED, names_of
from zonewatt_allocator.hub import Step


def peaks_view(snapshot: Snapshot) -> models.PeaksView | None:
    """A charge that the site no longer has is left over from an earlier site file."""
    if snapshot.peaks is None:
        return None
    names = names_of(snapshot.site.tariff)
    charges = [
        models.ChargeView(
            **asdict(each), name=names[each.charge], why=each.raised_for and WHY_RAISED[each.raised_for]
        )
        for each in snapshot.peaks.charges
        if each.charge in names
    ]
    return models.PeaksView(
        time=snapshot.peaks.time,
        month_start=snapshot.peaks.month_start,
        month_end=snapshot.peaks.month_end,
        charges=charges,
    )


def window_view(snapshot: Snapshot) -> models.WindowView | None:
    if snapshot.window is None:
        return None
    view = models.WindowView.model_validate(snapshot.window, from_attributes=True)
    view.allowed_kwh = allowed_kwh_or_none(snapshot.window)
    return view


def staleness(snapshot: Snapshot) -> str | None:
    """Why the figures are out of date, if they are."""
    if not snapshot.connected:
        return "The allocator cannot reach the broker."
    # The ticks come from one of these two.
    plants = [snapshot.services[name] for name in (GATEWAY, PLANT) if name in snapshot.services]
    if plants and not any(status.online for status in plants):
        return f"The {plants[0].service} is offline."
    return "The next step is overdue." if snapshot.heartbeat.overdue(snapshot.site, snapshot.now) else None


def standing_notices(snapshot: Snapshot) -> list[Notice]:
    """Those about the whole building first, and then the newest."""
    standing = [*snapshot.notices, *_other_notices(snapshot)]
    return sorted(standing, key=lambda notice: (notice.zone is not None, -notice.since.timestamp()))


def _other_notices(snapshot: Snapshot) -> list[Notice]:
    """Those that are not the plant's."""
    of_store = [notice for notice in (snapshot.store_trouble, snapshot.store_loss) if notice]
    return [*snapshot.feed_notices, *of_store]


def building_view(snapshot: Snapshot, every_zone: list[models.ZoneView]) -> models.BuildingView:
    site = snapshot.site
    offline = offline_zones(snapshot)
    view = models.BuildingView(
        name=site.name,
        mode=site.mode,
        timezone=site.timezone,
        currency=site.tariff.currency,
        step_s=site.step_s,
        window_s=site.window_s,
        cap_covers=site.cap_covers,
        peak_shaving=site.peak_shaving,
        peaks=peaks_view(snapshot),
        strategy=snapshot.latest.tick.strategy if snapshot.latest else strategy_view(snapshot).strategy,
        revision=snapshot.settings.revision,
        age_s=snapshot.heartbeat.age_s(snapshot.now),
        pace_s=snapshot.heartbeat.pace_s,
        stale=staleness(snapshot),
        notice_details=standing_notices(snapshot),
        zones=len(site.zones),
        zones_online=len(site.zones) - len(offline),
        offline=sorted(offline),
        services={name: status.online for name, status in sorted(snapshot.services.items())},
    )
    if snapshot.summary:
        view.shadow = snapshot.summary.shadow
        view.notices = list(snapshot.summary.notices)
    view.notices += [notice.text for notice in _other_notices(snapshot)]
    if snapshot.latest:
        _add_measurements(view, snapshot.latest)
        view.zones_out_of_band = sum(zone.out_of_band for zone in every_zone)
        priorities = snapshot.latest.meter.priority
        view.starved_priorities = sorted(
            {priorities[site.index[zone.id]] for zone in every_zone if zone.starved}
        )
    return view


def _add_measurements(view: models.BuildingView, step: Step) -> None:
    meter = step.meter
    view.run = meter.run
    view.step = meter.step
    view.time = meter.time
    view.power_w = float(meter.power_w.sum())
    view.request_w = float(meter.request_w.sum())
    view.cap_w = cap_or_none(meter.cap_w)
    view.hard_cap_w = cap_or_none(meter.limit_w)
    view.price = meter.price
    view.fallbacks = meter.fallbacks
    view.power_by_priority_w = power_by_priority(meter)
    view.metered = meter.metered
    view.meter_w = meter.meter_w
    view.estimated = meter.estimated
    view.other_w = meter.other_w
    view.demand_w = meter.demand_w
    view.outdoor_c = float(step.tick.forecast.outdoor_c[0])


def stream_frame(snapshot: Snapshot) -> models.Frame:
    every_zone = zone_views(snapshot, snapshot.site.index, plans=False)
    return models.Frame(
        building=building_view(snapshot, every_zone),
        zones=every_zone,
        cap=cap_view(snapshot),
        outlook=outlook_view(snapshot),
        circuits=circuit_views(snapshot),
        bookings=snapshot.settings.bookings,
        window=window_view(snapshot),
        peak_entries=snapshot.settings.peaks,
    )
