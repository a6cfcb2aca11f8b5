"""The routes for priorities, bookings, the caps and the strategy.

A write is on disk before it is answered, and takes effect by the next step. A lower cap takes effect even if it
cannot be stored, and its answer then says so.
"""

from dataclasses import asdict

from fastapi import APIRouter

from zonewatt.messages import Booking, CapEvent
from zonewatt_allocator.api import models
from zonewatt_allocator.api.context import Service, Who
from zonewatt_allocator.api.views.circuits import circuit_views
from zonewatt_allocator.api.views.settings import cap_view, priority_view, strategy_view
from zonewatt_allocator.operator.changes import (
    CapChange,
    NewBooking,
    NewCapEvent,
    PriorityChange,
    StrategyChange,
)

router = APIRouter(tags=["settings"])


@router.get("/zones/{zone_id}/priority")
def get_priority(zone_id: str, service: Service) -> models.PriorityView:
    return priority_view(service.snapshot(zone_id), zone_id)


@router.put("/zones/{zone_id}/priority")
def override_priority(
    zone_id: str, change: PriorityChange, service: Service, who: Who
) -> models.PriorityView:
    """For good, or for `duration_s` from the next step."""
    with service.held() as hub:
        hub.editor.override(zone_id, change, who)
        return priority_view(service.snapshot(), zone_id)


@router.delete("/zones/{zone_id}/priority")
def end_override(zone_id: str, service: Service, who: Who) -> models.PriorityView | None:
    """Go back to the site file's priority. Null if the override was for a zone that the site has lost."""
    with service.held() as hub:
        hub.editor.end_override(zone_id, who)
        return priority_view(service.snapshot(), zone_id) if zone_id in hub.site.index else None


@router.get("/cap")
def get_cap(service: Service) -> models.CapView:
    return cap_view(service.snapshot())


@router.put("/cap")
def set_cap(change: CapChange, service: Service, who: Who) -> models.CapView:
    """Stand in for the site file's cap until deleted. 0 means no power."""
    with service.held() as hub:
        hub.editor.set_cap(change, who)
        return cap_view(service.snapshot())


@router.delete("/cap")
def clear_cap(service: Service, who: Who) -> models.CapView:
    """Go back to the site file's cap. Cap events stay."""
    with service.held() as hub:
        hub.editor.clear_cap(who)
        return cap_view(service.snapshot())


@router.get("/cap/events")
def list_cap_events(service: Service) -> list[CapEvent]:
    """Those in force or still to come."""
    with service.held() as hub:
        return hub.in_force.standing.cap_events


@router.post("/cap/events", status_code=201)
def add_cap_event(new: NewCapEvent, service: Service, who: Who) -> models.AddedCapEvent:
    """Lower the cap for a time. Where events overlap the lowest wins. Zones plan ahead for it."""
    with service.held() as hub:
        event = hub.editor.add_cap_event(new, who)
        return models.AddedCapEvent(**asdict(event), stored=hub.in_force.is_stored)


@router.delete("/cap/events/{event_id}")
def cancel_cap_event(event_id: int, service: Service, who: Who) -> models.CapView:
    """For a part of a utility's event, this opts out of all of it."""
    with service.held() as hub:
        hub.editor.cancel_cap_event(event_id, who)
        return cap_view(service.snapshot())


@router.delete("/cap/opt-outs/{opt_out_id}")
def opt_in(opt_out_id: int, service: Service, who: Who) -> models.CapView:
    """Take part in that event after all."""
    with service.held() as hub:
        hub.editor.opt_in(opt_out_id, who)
        return cap_view(service.snapshot())


@router.get("/circuits")
def list_circuits(service: Service) -> list[models.CircuitView]:
    """The caps within the cap, each after the one that it is within."""
    return circuit_views(service.snapshot())


@router.put("/circuits/{name}")
def set_circuit(name: str, change: CapChange, service: Service, who: Who) -> list[models.CircuitView]:
    """Stand in for the site file's cap on one circuit, until deleted."""
    with service.held() as hub:
        hub.editor.set_circuit(name, change, who)
        return circuit_views(service.snapshot())


@router.delete("/circuits/{name}")
def clear_circuit(name: str, service: Service, who: Who) -> list[models.CircuitView]:
    with service.held() as hub:
        hub.editor.clear_circuit(name, who)
        return circuit_views(service.snapshot())


@router.get("/bookings")
def list_bookings(service: Service) -> list[Booking]:
    """Those in force or still to come."""
    return service.snapshot().settings.bookings


@router.post("/zones/{zone_id}/bookings", status_code=201)
def add_booking(zone_id: str, new: NewBooking, service: Service, who: Who) -> Booking:
    """Have a zone occupied outside its hours. It plans ahead, to be in its band at the start."""
    with service.held() as hub:
        return hub.editor.book(zone_id, new, who)


@router.delete("/bookings/{booking_id}")
def cancel_booking(booking_id: int, service: Service, who: Who) -> list[Booking]:
    with service.held() as hub:
        hub.editor.cancel_booking(booking_id, who)
        return hub.in_force.standing.bookings


@router.get("/strategy")
def get_strategy(service: Service) -> models.StrategyView:
    return strategy_view(service.snapshot())


@router.put("/strategy")
def set_strategy(change: StrategyChange, service: Service, who: Who) -> models.StrategyView:
    with service.held() as hub:
        hub.editor.set_strategy(change, who)
        return strategy_view(service.snapshot())


@router.delete("/strategy")
def clear_strategy(service: Service, who: Who) -> models.StrategyView:
    """Go back to the site file's strategy."""
    with service.held() as hub:
        hub.editor.clear_strategy(who)
        return strategy_view(service.snapshot())
