"""The routes that look at the building as it is now."""

from typing import Annotated

from fastapi import APIRouter, Query

from zonewatt.kpis import Kpis
from zonewatt.messages import Notice
from zonewatt_allocator.api import models, views
from zonewatt_allocator.api.context import Service

router = APIRouter(tags=["building"])


@router.get("/building")
def get_building(service: Service) -> models.BuildingView:
    """Power against the cap, the strategy, and who is online."""
    scene = service.scene()
    return views.building(scene, views.zones(scene, scene.site.index, plans=False))


@router.get("/window")
def get_window(service: Service) -> models.WindowView | None:
    """The running demand window, and whether each unit runs or waits. Null until one has been heard."""
    return views.window(service.scene())


@router.get("/notices")
def list_notices(service: Service) -> list[Notice]:
    """What the operator should know now: about the whole building first, and then the newest."""
    return views.notices(service.scene())


@router.get("/zones")
def list_zones(
    service: Service, plans: Annotated[bool, Query(description="Plans are most of the answer's size")] = True
) -> list[models.ZoneView]:
    scene = service.scene()
    return views.zones(scene, scene.site.index, plans=plans)


@router.get("/zones/{zone_id}")
def get_zone(zone_id: str, service: Service) -> models.ZoneView:
    return views.zones(service.scene(zone_id), [zone_id], plans=True)[0]


@router.get("/allocation")
def get_allocation(service: Service) -> models.AllocationView:
    """How the last step's cap was divided over the horizon: the I_nf rows, or the chain."""
    return views.allocation(service.scene())


@router.get("/kpis")
def get_kpis(service: Service) -> Kpis:
    """The scores of the steps that the allocator has seen of the present run."""
    with service.held() as hub:
        return hub.scorecard.kpis()
