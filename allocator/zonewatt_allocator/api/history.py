"""The routes that look back, at the steps and at the log of changes, as JSON and as CSV."""

from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any

from fastapi import APIRouter, Query
from fastapi.responses import FileResponse
from starlette.background import BackgroundTask

from zonewatt.horizon import known
from zonewatt.messages import Meter
from zonewatt_allocator.api import models, views
from zonewatt_allocator.api.context import Allocator, Scene, Service
from zonewatt_allocator.api.no_cap import cap_or_none
from zonewatt_allocator.api.spreadsheet import CsvResponse
from zonewatt_allocator.operator.store import Event

router = APIRouter(tags=["history"])

SQLITE = "application/vnd.sqlite3"

Hours = Annotated[float, Query(gt=0, le=24 * 366, description="Back from the building's time")]
OneZone = Annotated[str | None, Query(description="Only this zone's records")]
Limit = Annotated[int, Query(ge=1, le=10_000)]


@router.get("/history")
def get_history(
    service: Service, hours: Hours = 24, zone: OneZone = None
) -> list[models.BuildingRecord] | list[models.ZoneRecord]:
    """A record for each step, oldest first: the building's, or one zone's."""
    scene = service.scene(zone)
    if zone is None:
        return [views.building_record(meter) for _, meter in _steps(service, scene, hours)]
    return [models.ZoneRecord(**row) for row in _zone_rows(service, scene, hours, zone)]


@router.get("/history.csv", response_class=CsvResponse, status_code=200)
def export_history(service: Service, hours: Hours = 24, zone: OneZone = None) -> CsvResponse:
    """A row for each step and zone, oldest first."""
    rows = _zone_rows(service, service.scene(zone), hours, zone)
    return CsvResponse("history.csv", list(models.ZoneRecord.model_fields), rows)


@router.get("/events")
def list_events(service: Service, limit: Limit = 100) -> list[Event]:
    """Who changed what, newest first."""
    with service.held() as hub:
        return hub.store.events(limit)


@router.get("/events.csv", response_class=CsvResponse, status_code=200)
def export_events(service: Service, limit: Limit = 10_000) -> CsvResponse:
    """Who changed what, newest first."""
    rows = (event.model_dump(mode="json") for event in list_events(service, limit))
    return CsvResponse("events.csv", list(Event.model_fields), rows)


@router.get("/backup", response_class=FileResponse, responses={200: {"content": {SQLITE: {}}}})
def back_up(service: Service) -> FileResponse:
    """A whole copy of the allocator's database."""
    folder = TemporaryDirectory(prefix="zonewatt-")
    copy = Path(folder.name) / "backup.sqlite3"
    with service.held() as hub:
        hub.store.copy_to(copy)
    return FileResponse(
        copy, media_type=SQLITE, filename=copy.name, background=BackgroundTask(folder.cleanup)
    )


def _steps(service: Allocator, scene: Scene, hours: float) -> Iterator[tuple[list[str], Meter]]:
    """Read a day at a time, since the bus waits during each read."""
    end = scene.latest.meter.time if scene.latest else scene.time
    if end is None:
        return
    after = end - timedelta(hours=min(hours, 24 * scene.site.retention_days))
    while after < end:
        until = min(after + timedelta(days=1), end)
        with service.held() as hub:
            records = hub.store.history(after, until)
        yield from records
        after = until


def _zone_rows(service: Allocator, scene: Scene, hours: float, only: str | None) -> Iterator[dict[str, Any]]:
    """The fields of a `ZoneRecord`, for the zones that the site still has."""
    site = scene.site
    for ids, meter in _steps(service, scene, hours):
        bands, time = scene.timetable.bands_of(meter), meter.time.isoformat()
        low_c, high_c, temp_c = known(bands.low_c), known(bands.high_c), known(meter.temp_c)
        setpoint_c, heating = views.setpoints_of(meter), scene.modes.named(site, meter.heating).heating
        for place, zone_id in enumerate(ids):
            if only in (None, zone_id) and (own := site.index.get(zone_id)) is not None:
                yield {
                    "time": time,
                    "zone": zone_id,
                    "name": site.zones[own].name or zone_id,
                    "priority": meter.priority[place],
                    "occupied": low_c[own] is not None,
                    "low_c": low_c[own],
                    "high_c": high_c[own],
                    "temp_c": temp_c[place],
                    "request_w": float(meter.request_w[place]),
                    "power_w": float(meter.power_w[place]),
                    "cap_w": cap_or_none(meter.cap_w),
                    "price": meter.price,
                    "setpoint_c": setpoint_c[place],
                    "mode": "heating" if heating[own] else "cooling",
                    "uncapped_w": None if meter.uncapped_w is None else float(meter.uncapped_w[place]),
                    "meter_w": meter.meter_w,
                    "estimated": meter.estimated,
                    "other_w": meter.other_w,
                    "hard_cap_w": cap_or_none(meter.limit_w),
                }
