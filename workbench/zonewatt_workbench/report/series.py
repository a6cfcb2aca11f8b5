"""A run's records as arrays, with a row for each step and a column for each zone."""

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.site.fields import NO_CAP_W
from zonewatt.step.modes import Modes
from zonewatt.step.timetable import Bands, Timetable
from zonewatt_workbench.report.windows import windows_of
from zonewatt_workbench.runs.recording import Run, target_of

MOST_GROUPS = 6


class Series:
    def __init__(self, run: Run) -> None:
        self.site = run.site
        self.kpis = run.kpis
        #: On the building's own clock.
        self.times = [meter.time.replace(tzinfo=None) for meter in run.meters]
        self.temp_c = np.array([meter.temp_c for meter in run.meters])
        self.power_w = np.array([meter.power_w for meter in run.meters])
        self.price = np.array([meter.price for meter in run.meters])
        limit_w = np.array([meter.limit_w for meter in run.meters])
        #: Each is NaN in a step that has none.
        self.cap_w = np.where(limit_w < NO_CAP_W, limit_w, np.nan)
        self.target_w = np.array([target_of(meter) for meter in run.meters], dtype=float)
        setpoints_c = [meter.setpoint_c for meter in run.meters]
        self.setpoint_c = None if any(each is None for each in setpoints_c) else np.array(setpoints_c)
        #: One value for each step. Export is negative.
        self.other_w = np.array([meter.other_w or 0.0 for meter in run.meters])
        self.windows = windows_of(run.site, run.meters)
        timetable = Timetable(run.site)
        each = [timetable.bands_of(meter) for meter in run.meters]
        self.bands = Bands(
            *(np.array([getattr(b, name) for b in each]) for name in ("low_c", "high_c", "occupied"))
        )
        self.limits = timetable.limits
        modes = Modes.of(run.site)
        self.heating = np.array([modes.named(run.site, meter.heating).heating for meter in run.meters])
        self.outside_k: Floats = np.abs(self.bands.outside_k(self.temp_c))
        for step, meter in enumerate(run.meters):
            if meter.outside_k is not None:  # a room under a unit that cycles swings within the step
                by_minute = self.bands.occupied[step] & np.isfinite(meter.outside_k)
                self.outside_k[step, by_minute] = meter.outside_k[by_minute]
        self.zone_ic: Floats = self.outside_k.sum(axis=0) / np.maximum(self.bands.occupied.sum(axis=0), 1)
        priorities = np.array([zone.priority for zone in run.site.zones])
        levels = sorted(set(priorities.tolist()))
        #: The zones of each configured priority, by label. The last takes in any that are left.
        self.groups = {f"priority {level}": np.flatnonzero(priorities == level) for level in levels}
        if len(levels) > MOST_GROUPS:
            rest = levels[MOST_GROUPS - 1]
            self.groups = dict(list(self.groups.items())[: MOST_GROUPS - 1])
            self.groups[f"priority {rest} and lower"] = np.flatnonzero(priorities >= rest)

    @property
    def has_cap(self) -> bool:
        return bool(np.isfinite(self.cap_w).any())

    @property
    def has_target(self) -> bool:
        return bool(np.isfinite(self.target_w).any())

    def label(self, place: int) -> str:
        zone = self.site.zones[place]
        return f"{zone.name} ({zone.id})" if zone.name else f"zone {zone.id}"
