"""What is suspected of each room's sensor outlives the process, so that a restart does not believe it anew."""

from collections.abc import Sequence

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.step.checkpoint import Checkpoint, SensorMemory
from zonewatt.step.faults.flatline import FlatlineCheck
from zonewatt.step.faults.rate import RateCheck


def recalled(zone_ids: Sequence[str], resume: Checkpoint) -> tuple[RateCheck, FlatlineCheck]:
    kept = resume.room_sensors

    def column(name: str, otherwise: float) -> Floats:
        return np.array([getattr(kept[zone], name) if zone in kept else otherwise for zone in zone_ids])

    rate = RateCheck(
        last_c=column("last_c", np.nan), read_at_s=column("read_at_s", np.nan), shift_k=column("shift_k", 0.0)
    )
    flatline = FlatlineCheck(
        still_c=column("still_c", np.nan),
        unshown_k=column("unshown_k", 0.0),
        patience_used=column("patience_used", 0.0),
        suspected_s=column("suspected_s", 0.0),
    )
    return rate, flatline


def to_keep(zone_ids: Sequence[str], rate: RateCheck, flatline: FlatlineCheck) -> dict[str, SensorMemory]:
    """Of the sensors that have given a reading."""
    return {
        zone: SensorMemory(
            last_c=float(rate.last_c[place]),
            read_at_s=float(rate.read_at_s[place]),
            shift_k=float(rate.shift_k[place]),
            still_c=float(flatline.still_c[place]),
            unshown_k=float(flatline.unshown_k[place]),
            patience_used=float(flatline.patience_used[place]),
            suspected_s=float(flatline.suspected_s[place]),
        )
        for place, zone in enumerate(zone_ids)
        if np.isfinite(rate.last_c[place])
    }
