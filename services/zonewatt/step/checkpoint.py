"""What plant-sim and the gateway keep on disk, so that a lowered cap and the clock outlive them.

The fields' names are the file's keys, and so never change. Rows that are saved by position get their names here.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, NamedTuple

from pydantic import AwareDatetime

from zonewatt.bus.topics import adapter
from zonewatt.messages import Count, Number, RaiseReason, Settings
from zonewatt.site import Site
from zonewatt.step.storage import KeptFile

log = logging.getLogger(__name__)

#: The lengths of the lists that earlier releases kept: a room's sensor, and the sums of the response's fit.
_SENSOR_ROW_LENGTH = 8
RESPONSE_MOMENTS = 6


@dataclass(frozen=True, slots=True, kw_only=True)
class EnergyPoint:
    """What had passed a meter by a time, since some earlier one."""

    time_s: Number
    imported_j: Number = 0.0
    exported_j: Number = 0.0


@dataclass(kw_only=True)
class MeterMemory:
    """Enough of a meter's readings for the running demand window to go on."""

    points: list[EnergyPoint] = field(default_factory=list)
    power_w: Number | None = None
    read_at_s: Number | None = None
    register_j: Number | None = None
    gap_ended_s: Number = 0.0

    def __post_init__(self) -> None:
        if not self.points and (self.power_w is not None or self.register_j is not None):
            raise ValueError("a reading has no time")


@dataclass(frozen=True, kw_only=True)
class OtherLoadsMemory:
    now_w: Number | None = None
    #: For each step of the day.
    empty_w: list[Number | None] = field(default_factory=list)
    in_use_w: list[Number | None] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class ResponseMemory:
    """What the demand limiter has learned of equipment that modulates."""

    moments: list[Number] = field(default_factory=list)
    lag_misfits: list[Number] = field(default_factory=list)


@dataclass(frozen=True, slots=True, kw_only=True)
class SensorMemory:
    """What fault detection knows of a room's sensor."""

    #: The rate-of-change check's: the last reading, when it came, and the jumps that stand.
    last_c: Number
    read_at_s: Number
    shift_k: Number
    #: The flatline check's: the reading that stays the same, and how far the room should have moved meanwhile.
    still_c: Number
    unshown_k: Number
    #: From 0 to 1: the part that has passed of the longest time for which a reading may stay the same.
    patience_used: Number
    suspected_s: Number

    @classmethod
    def of_list(cls, row: list[float]) -> "SensorMemory":
        last_c, read_at_s, shift_k, still_c, in_air_k, in_walls_k, patience_used, suspected_s = row
        return cls(
            last_c=last_c,
            read_at_s=read_at_s,
            shift_k=shift_k,
            still_c=still_c,
            unshown_k=in_air_k + in_walls_k,
            patience_used=patience_used,
            suspected_s=suspected_s,
        )


class ChangeoverMemory(NamedTuple):
    """A row of `Checkpoint.changeovers`."""

    #: Of the mode in which the zone last used power.
    sign: float
    #: Its last changeovers, the oldest first.
    changed_at_s: Sequence[float]

    @classmethod
    def of_list(cls, row: Sequence[float]) -> "ChangeoverMemory":
        return cls(sign=row[0] if row else 0.0, changed_at_s=row[1:])

    def as_list(self) -> list[float]:
        return [self.sign, *self.changed_at_s]


class SwitchMemory(NamedTuple):
    """A row of `Checkpoint.switches`."""

    is_running: bool
    switched_at_s: float

    @classmethod
    def of_list(cls, row: Sequence[float]) -> "SwitchMemory | None":
        match row:
            case [running, switched_at_s]:
                return cls(bool(running), switched_at_s)
        return None

    def as_list(self) -> list[float]:
        return [float(self.is_running), self.switched_at_s]


@dataclass(frozen=True, slots=True, kw_only=True)
class LocalChangeMemory:
    setpoint_c: Number
    made_at_s: Number


@dataclass(frozen=True, slots=True, kw_only=True)
class PeakWindow:
    start_s: Number
    mean_w: Number


@dataclass(frozen=True, slots=True, kw_only=True)
class WantedStep:
    start_s: Number
    wanted_w: Number
    is_movable: bool = True


@dataclass(frozen=True, kw_only=True)
class TargetMemory:
    #: The demand that this billing month is held to, and when and why that last rose.
    month: Count | None = None
    demand_w: Number = 0.0
    raised_at_s: Number = 0.0
    raised_for: RaiseReason = "new_month"
    #: The cap that the plans find worth holding.
    planned_w: Number | None = None


@dataclass(frozen=True, kw_only=True)
class PeakMemory:
    """The highest demand windows, the running one, the last week's steps, and each demand charge's target."""

    windows: list[PeakWindow] = field(default_factory=list)
    running: PeakWindow | None = None
    wanted: list[WantedStep] = field(default_factory=list)
    targets: dict[str, TargetMemory] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Checkpoint:
    version: Literal[1] = 1
    run: Count = 1
    settings: Settings = field(default_factory=Settings)
    #: A simulation's clock: `step` is the next to be applied, counted in `step_s` from `start`.
    start: AwareDatetime | None = None
    step_s: int | None = None
    step: Count = 0
    building: list[Number] = field(default_factory=list)
    power_w: list[Number] = field(default_factory=list)
    #: The gateway's: the most that its writes may have left each zone drawing.
    held_w: dict[str, Number] = field(default_factory=dict)
    #: As earlier releases kept `response`: its six moments, and then its misfits.
    steering: list[Number] = field(default_factory=list)
    #: The gateway's, for each room.
    sensors: dict[str, SensorMemory] = field(default_factory=dict)
    #: As earlier releases kept `sensors`.
    watch: dict[str, list[Number]] = field(default_factory=dict)
    #: Set points that someone else has changed, and that still stand.
    local_changes: dict[str, LocalChangeMemory] = field(default_factory=dict)
    #: A `ChangeoverMemory` for each zone that both heats and cools, as a list.
    changeovers: dict[str, list[Number]] = field(default_factory=dict)
    #: A `SwitchMemory` for each unit that switches, as a list.
    switches: dict[str, list[Number]] = field(default_factory=dict)
    #: The demand limiter's. The meter has an entry for each register, or one for its power.
    response: ResponseMemory | None = None
    meter: list[MeterMemory] = field(default_factory=list)
    other_loads: OtherLoadsMemory = field(default_factory=OtherLoadsMemory)
    peaks: PeakMemory = field(default_factory=PeakMemory)

    @property
    def learned_response(self) -> ResponseMemory:
        """Whichever release wrote it."""
        return self.response or ResponseMemory(
            moments=self.steering[:RESPONSE_MOMENTS], lag_misfits=self.steering[RESPONSE_MOMENTS:]
        )

    @property
    def room_sensors(self) -> dict[str, SensorMemory]:
        """Whichever release wrote them."""
        listed = {
            zone: SensorMemory.of_list(row)
            for zone, row in self.watch.items()
            if len(row) == _SENSOR_ROW_LENGTH
        }
        return listed | self.sensors


class CheckpointFile:
    def __init__(self, path: Path) -> None:
        holds = "the last cap, the month's peaks and what the demand limiter has learned"
        self._file = KeptFile(path, Checkpoint, holds)
        self._durable: Settings | None = None
        self.troubles = self._file.troubles

    def resume(self, site: Site, wall_s: float) -> Checkpoint:
        """Where a new run takes over. The wall clock keeps run ids rising even if the file is lost."""
        least_run = int(wall_s * 1000)
        saved = self._file.read()
        if saved is None:
            return Checkpoint(run=least_run)
        run = max(saved.run + 1, least_run)
        if saved.start and (saved.start, saved.step_s) != (site.time_of(0), site.step_s):
            log.warning("the site's start or step has changed, so the clock starts again")
            return Checkpoint(run=run, settings=saved.settings)
        return replace(saved, run=run)

    def save(self, checkpoint: Checkpoint) -> None:
        """New settings and written powers must survive a power cut. The rest is not worth a flush of the disk."""
        durable = checkpoint.settings is not self._durable or bool(checkpoint.held_w)
        if self._file.write(adapter(Checkpoint).dump_json(checkpoint), durable=durable):
            self._durable = checkpoint.settings
