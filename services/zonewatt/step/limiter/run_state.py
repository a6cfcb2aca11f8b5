"""Whether each unit that cycles is running, which few thermostats say.

A room that is well short of its set point has its unit running, and one that is well past it has not. Within the
dead band the meter decides: a step on it is put down to the units that were likeliest to switch. A fresh report
from a `running` point comes before both. Temperatures are signed: sign times °C, so that higher takes more power.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.step.limiter.equipment import ZoneEquipment
from zonewatt.step.limiter.run_times import RunTimes
from zonewatt.step.limiter.targets import DEAD_BAND_K


class _Written(NamedTuple):
    at_s: float
    setpoint: Floats


class _Shortfall(NamedTuple):
    """How far each room is short of its set point. A thermostat may have acted on the last reading or on this one."""

    least_k: Floats
    most_k: Floats


class RunState:
    def __init__(self, equipment: ZoneEquipment, run_times: RunTimes) -> None:
        count = len(equipment.cycles)
        self._equipment = equipment
        self._run_times = run_times
        #: The stage at which each is taken to run, or 0.
        self.stage: Floats = (run_times.running & equipment.cycles).astype(float)
        #: The set points that have stood since each of the last few updates.
        self._written: deque[_Written] = deque()
        #: What each thermostat acts on, which is the set point of its delay ago.
        self.in_effect: Floats = np.full(count, np.nan)
        self._room = np.full(count, np.nan)

    def observe(
        self,
        since_s: float,
        time_s: float,
        room: Floats,
        standing: Floats,
        reported: Floats,
        stage_w: Floats,
        shown_w: float,
    ) -> None:
        """`standing` was written at `since_s`, the last update. `shown_w` is what the meter has for all these
        units together, or NaN; and `stage_w` is what one stage of each draws."""
        self._take_effect(since_s, standing)
        short = _Shortfall(
            least_k=self.in_effect - np.fmax(room, self._room),
            most_k=self.in_effect - np.fmin(room, self._room),
        )
        self._room = room
        stage = self._by_rooms(time_s, short)
        stage = self._by_reports(stage, reported)
        if np.isfinite(shown_w):
            stage = self._by_meter(stage, short, reported, stage_w, shown_w)
        self.stage = stage
        # It may have switched at any time since, and the latest keeps its minimum times.
        self._run_times.note(time_s, stage > 0, self._equipment.cycles)

    def _by_rooms(self, time_s: float, short: _Shortfall) -> Floats:
        """Each stays as it was, unless its room is beyond the dead band and its minimum time is over."""
        fewest = self._stages_at(short.least_k - DEAD_BAND_K, unknown=0.0)
        most = self._stages_at(short.most_k + DEAD_BAND_K, unknown=np.inf)
        stage = np.clip(self.stage, fewest, most)
        would_switch = (stage > 0) != (self.stage > 0)
        is_locked = self._run_times.locked_s(time_s) > 0
        return np.where(would_switch & is_locked, self.stage, stage)

    def _by_reports(self, stage: Floats, reported: Floats) -> Floats:
        """A report settles whether a unit runs, but may not give its stage."""
        if_reported = np.where(reported > 0, np.maximum(stage, reported), 0.0)
        stage = np.where(np.isfinite(reported), if_reported, stage)
        return np.where(self._equipment.cycles, np.minimum(stage, self._equipment.stages), 0.0)

    def _by_meter(
        self, stage: Floats, short: _Shortfall, reported: Floats, stage_w: Floats, shown_w: float
    ) -> Floats:
        """As far as the rooms and the reports leave it open."""
        highest = np.where(reported == 0, 0.0, self._stages_at(short.most_k, unknown=np.inf))
        lowest = np.maximum(self._stages_at(short.least_k, unknown=0.0), np.where(reported > 0, 1.0, 0.0))
        return _explaining(
            shown_w, stage, stage_w, short.most_k, may_rise=stage < highest, may_fall=stage > lowest
        )

    def forget(self, where: Flags) -> None:
        if where.any():
            self._room = np.where(where, np.nan, self._room)
            self.in_effect = np.where(where, np.nan, self.in_effect)
            self._written = deque(
                _Written(written.at_s, np.where(where, np.nan, written.setpoint)) for written in self._written
            )

    def stage_called(self, setpoint: Floats, room: Floats) -> Floats:
        """The stage at which each would run under this set point."""
        return np.maximum(self._stages_at(setpoint - room - DEAD_BAND_K / 2, unknown=np.inf), 1.0)

    def _stages_at(self, short_k: Floats, unknown: float) -> Floats:
        """Stages are taken to lie a whole dead band apart."""
        stages = np.where(np.isnan(short_k), unknown, np.ceil(short_k / (2 * DEAD_BAND_K)))
        return np.minimum(np.maximum(stages, 0.0), self._equipment.stages)

    def _take_effect(self, since_s: float, standing: Floats) -> None:
        delay_s = self._equipment.delay_s
        self._written.append(_Written(since_s, standing))
        for written in self._written:
            has_arrived = abs(since_s - written.at_s) >= delay_s
            self.in_effect = np.where(has_arrived, written.setpoint, self.in_effect)
        while self._written and abs(since_s - self._written[0].at_s) >= delay_s.max():
            self._written.popleft()


def _explaining(
    shown_w: float, stage: Floats, stage_w: Floats, short_k: Floats, may_rise: Flags, may_fall: Flags
) -> Floats:
    """The stages, with each change that brings their power nearer to the meter's, the likeliest first."""
    unexplained_w = shown_w - float(stage @ stage_w)
    direction = np.sign(unexplained_w)
    places = np.flatnonzero((may_rise if direction > 0 else may_fall) & (stage_w > 0))
    stage = stage.copy()
    for place in places[np.argsort(-direction * short_k[places])].tolist():
        if direction * unexplained_w > stage_w[place] / 2:
            stage[place] += direction
            unexplained_w -= direction * stage_w[place]
    return stage
