"""The routes for the month's peaks, and for what operators have entered or struck out."""

from fastapi import APIRouter

from zonewatt.messages import PeakEntry
from zonewatt_allocator.api import models
from zonewatt_allocator.api.context import Service, Who
from zonewatt_allocator.api.views.building import peaks_view
from zonewatt_allocator.operator.changes import NewPeakEntry

router = APIRouter(tags=["peaks"])


@router.get("/peaks")
def get_peaks(service: Service) -> models.PeaksView | None:
    """Each demand charge's peak and target. Null until a step has ended, and on a site with no such charge."""
    return peaks_view(service.snapshot())


@router.get("/peaks/entries")
def list_peak_entries(service: Service) -> list[PeakEntry]:
    """Those that a charge can still look back to, oldest window first. A null `peak_w` strikes one out."""
    return service.snapshot().settings.peaks


@router.post("/peaks/entries", status_code=201)
def add_peak_entry(new: NewPeakEntry, service: Service, who: Who) -> PeakEntry:
    """Enter a peak that zonewatt did not see, or strike out a false one. A window's earlier entry is replaced."""
    with service.held() as hub:
        return hub.editor.add_peak_entry(new, who)


@router.delete("/peaks/entries/{entry_id}")
def undo_peak_entry(entry_id: int, service: Service, who: Who) -> list[PeakEntry]:
    """That window counts again as the meter showed it."""
    with service.held() as hub:
        hub.editor.undo_peak_entry(entry_id, who)
        return hub.in_force.standing.peaks
