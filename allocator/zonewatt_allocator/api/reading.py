"""The routes that look at the building as it is now."""

from typing import Annotated

from fastapi import APIRouter, Query

from zonewatt.kpis import Kpis
from zonewatt.messages import Notice
from zonewatt_allocator.api import models
from zonewatt_allocator.api.context import Service
from zonewatt_allocator.api.views.allocation import allocation_view
from zonewatt_allocator.api.views.building import building_view, standing_notices, window_view
from zonewatt_allocator.api.views.zones import zone_views

router = APIRouter(tags=["building"])


@router.get("/building")
def get_building(service: Service) -> models.BuildingView:
    """Power against the cap, the strategy, and who is online."""
    snapshot = service.snapshot()
    return building_view(snapshot, zone_views(snapshot, snapshot.site.index, plans=False))


@router.get("/window")
def get_window(service: Service) -> models.WindowView | None:
    """The running demand window, and whether each unit runs or waits. Null until one has been heard."""
    return window_view(service.snapshot())


@router.get("/notices")
def list_notices(service: Service) -> list[Notice]:
    """What the operator should know now: about the whole building first, and then the newest."""
    return standing_notices(service.snapshot())


@router.get("/zones")
def list_zones(
    service: Service, plans: Annotated[bool, Query(description="Plans are most of the answer's size")] = True
) -> list[models.ZoneView]:
    snapshot = service.snapshot()
    return zone_views(snapshot, snapshot.site.index, plans=plans)


@router.get("/zones/{zone_id}")
def get_zone(zone_id: str, service: Service) -> models.ZoneView:
    return zone_views(service.snapshot(zone_id), [zone_id], plans=True)[0]


@router.get("/allocation")
def get_allocation(service: Service) -> models.AllocationView:
    """How the last step's cap was divided over the horizon: the I_nf rows, or the chain."""
    return allocation_view(service.snapshot())


@router.get("/kpis")
def get_kpis(service: Service) -> Kpis:
    """The scores of the steps that the allocator has seen of the present run."""
    with service.held() as hub:
        return hub.scorecard.kpis()
