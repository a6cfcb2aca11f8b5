"""The routes that look at the building."""

import time
from datetime import timedelta
from typing import Annotated

from fastapi import APIRouter, Query

from zonewatt.kpis import Kpis
from zonewatt_allocator.api import models, views
from zonewatt_allocator.api.context import Service
from zonewatt_allocator.store import Event

router = APIRouter(tags=["building"])


@router.get("/building")
def get_building(service: Service) -> models.BuildingView:
    """Power against the cap, the strategy, and who is online."""
    with service.held() as hub:
        return views.building(hub, time.monotonic())


@router.get("/zones")
def list_zones(service: Service) -> list[models.ZoneView]:
    with service.held() as hub:
        return list(views.zones(hub, hub.site.index))


@router.get("/zones/{zone_id}")
def get_zone(zone_id: str, service: Service) -> models.ZoneView:
    with service.held() as hub:
        hub.desk.check_zone(zone_id)
        return next(views.zones(hub, [zone_id]))


@router.get("/allocation")
def get_allocation(service: Service) -> models.AllocationView:
    """How the last step's cap was divided over the horizon: the I_nf rows, or the chain."""
    with service.held() as hub:
        return views.allocation(hub)


@router.get("/kpis")
def get_kpis(service: Service) -> Kpis:
    """The scores of the steps that the allocator has seen of the present run."""
    with service.held() as hub:
        return hub.scorecard.kpis()


@router.get("/history")
def get_history(
    service: Service,
    hours: Annotated[float, Query(gt=0, le=24 * 366, description="Back from the building's time")] = 24,
    zone: Annotated[str | None, Query(description="One zone's records, not the building's")] = None,
) -> list[models.BuildingRecord] | list[models.ZoneRecord]:
    """A record for each step, oldest first."""
    with service.held() as hub:
        if zone is not None:
            hub.desk.check_zone(zone)
        until = hub.latest.meter.time if hub.latest else hub.desk.time
        records = hub.store.history(until - timedelta(hours=hours), until) if until else iter([])
    if zone is None:
        return [views.building_record(meter) for _, meter in records]
    return [views.zone_record(hub, zone, ids.index(zone), meter) for ids, meter in records if zone in ids]


@router.get("/events")
def list_events(service: Service, limit: Annotated[int, Query(ge=1, le=10_000)] = 100) -> list[Event]:
    """Who changed what, newest first."""
    with service.held() as hub:
        return hub.store.events(limit)
