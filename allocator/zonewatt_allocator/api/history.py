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
from zonewatt_allocator.api import models
from zonewatt_allocator.api.context import Allocator, Service, Snapshot
from zonewatt_allocator.api.no_cap import cap_or_none
from zonewatt_allocator.api.spreadsheet import CsvResponse
from zonewatt_allocator.api.views.records import building_record, setpoints_of
from zonewatt_allocator.operator.store import Event, StepRecord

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
    snapshot = service.snapshot(zone)
    if zone is None:
        return [building_record(record.meter) for record in _steps(service, snapshot, hours)]
    return [models.ZoneRecord(**row) for row in _zone_rows(service, snapshot, hours, zone)]


@router.get("/history.csv", response_class=CsvResponse, status_code=200)
def export_history(service: Service, hours: Hours = 24, zone: OneZone = None) -> CsvResponse:
    """A row for each step and zone, oldest first."""
    rows = _zone_rows(service, service.snapshot(zone), hours, zone)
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


def _steps(service: Allocator, snapshot: Snapshot, hours: float) -> Iterator[StepRecord]:
    """Read a day at a time, since the bus waits during each read."""
    end = snapshot.latest.meter.time if snapshot.latest else snapshot.time
    if end is None:
        return
    after = end - timedelta(hours=min(hours, 24 * snapshot.site.retention_days))
    while after < end:
        until = min(after + timedelta(days=1), end)
        with service.held() as hub:
            records = hub.store.history(after, until)
        yield from records
        after = until


def _zone_rows(
    service: Allocator, snapshot: Snapshot, hours: float, only: str | None
) -> Iterator[dict[str, Any]]:
    for record in _steps(service, snapshot, hours):
        yield from _rows_of(record, snapshot, only)


def _rows_of(record: StepRecord, snapshot: Snapshot, only: str | None) -> Iterator[dict[str, Any]]:
    """The fields of a `ZoneRecord`, for the zones that the site still has.

    The site file may have changed since. So a zone has one place in the record's arrays, and another in the site's.
    """
    site = snapshot.site
    meter = record.meter
    time = meter.time.isoformat()
    bands = snapshot.timetable.bands_of(meter)
    low_c = known(bands.low_c)
    high_c = known(bands.high_c)
    temp_c = known(meter.temp_c)
    setpoint_c = setpoints_of(meter)
    heating = snapshot.modes.named(site, meter.heating).heating
    for in_record, zone_id in enumerate(record.zone_ids):
        if only is not None and zone_id != only:
            continue
        in_site = site.index.get(zone_id)
        if in_site is None:
            continue
        yield {
            "time": time,
            "zone": zone_id,
            "name": site.zones[in_site].name or zone_id,
            "priority": meter.priority[in_record],
            "occupied": low_c[in_site] is not None,
            "low_c": low_c[in_site],
            "high_c": high_c[in_site],
            "temp_c": temp_c[in_record],
            "request_w": float(meter.request_w[in_record]),
            "power_w": float(meter.power_w[in_record]),
            "cap_w": cap_or_none(meter.cap_w),
            "price": meter.price,
            "setpoint_c": setpoint_c[in_record],
            "mode": "heating" if heating[in_site] else "cooling",
            "uncapped_w": None if meter.uncapped_w is None else float(meter.uncapped_w[in_record]),
            "meter_w": meter.meter_w,
            "estimated": meter.estimated,
            "other_w": meter.other_w,
            "hard_cap_w": cap_or_none(meter.limit_w),
        }
