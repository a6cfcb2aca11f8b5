"""What the zone controllers are told of their rooms as a step opens.

A room's model learns only from a step whose power is known: a meter showed it, or zonewatt set it. Every other
step is marked, so that a guess is never learned from.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from math import isnan

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.messages import Hold, Meter
from zonewatt.step.conductor import Rooms
from zonewatt.step.limiter.loop import LimiterLoop
from zonewatt_gateway.outputs.dispatch import Outputs
from zonewatt_gateway.readings import BuildingReadings

#: A room's local control is taken to run flat out at this difference from outdoors, and at `UNKNOWN_LOAD` of that if
#: the weather is not known. Both are on the high side, since too much power moves a room into its band.
FLAT_OUT_K = 15.0
UNKNOWN_LOAD = 0.8


@dataclass(frozen=True)
class EndedStep:
    """What is known of a step once it is over."""

    #: None on a site with no demand window, and for a step that was never closed.
    record: Meter | None
    #: Each zone's mean power: measured where it can be, and estimated elsewhere.
    drawn_w: Floats
    #: The zones with no meter of their own that can be believed.
    is_unmeasured: Flags
    #: The zones in which a window was open.
    was_aired: Flags
    #: False if the clock jumped within it.
    was_whole: bool

    @property
    def is_metered(self) -> bool:
        """Whether the main meter covered it."""
        return bool(self.record and self.record.metered)


def likely_load(temp_c: Floats, outdoor_c: float) -> Floats:
    """The part of its local control's power that each room is likely to need, by the weather."""
    across_k = np.abs(temp_c - outdoor_c)
    load: Floats = np.nan_to_num(np.minimum(across_k / FLAT_OUT_K, 1.0), nan=UNKNOWN_LOAD)
    return load


class RoomReporter:
    def __init__(self, loop: LimiterLoop, readings: BuildingReadings, outputs: Outputs) -> None:
        self._loop = loop
        self._conductor = loop.conductor
        self._readings = readings
        self._outputs = outputs
        site = loop.conductor.site
        self._has_demand_window = site.has_demand_window
        self._is_two_way: Flags = np.array([site.is_two_way(zone) for zone in site.zones])

    def after(self, ended: EndedStep, holds: Mapping[str, Hold], outdoor_c: float) -> Rooms:
        """The rooms as this step has left them. Call it once for each step."""
        readings = self._readings
        is_thermostat = self._outputs.is_thermostat
        is_local = np.array([isnan(channel.in_effect) for channel in self._outputs.active])
        is_on_main_meter = self._conductor.modes.counts & is_thermostat & ended.is_metered

        # With no meter at all, the only thermostat whose power is known is one that has not called.
        is_unmetered = is_thermostat & ended.is_unmeasured & ~is_local & (not self._has_demand_window)
        is_idle = is_unmetered & ~readings.has_called
        is_guessed = (is_thermostat | is_local) & ended.is_unmeasured & ~is_on_main_meter & ~is_idle
        known_w = np.where(is_idle, 0.0, ended.drawn_w)

        # Nothing says whether a two-way zone under local control has heated or cooled.
        is_mode_unknown = is_local & self._is_two_way
        last_w = np.where(is_mode_unknown, self._two_way_w(ended, outdoor_c), known_w)

        temp_c = readings.swing.end_step(readings.faults.temp_c)
        return Rooms(
            temp_c=temp_c,
            last_w=last_w,
            has_called=is_unmetered & readings.has_called,
            by_itself=is_local,
            holds=holds,
            unlearned=ended.was_aired | is_guessed | is_mode_unknown,
            running=self._loop.limiter.run_times.running,
            swing_k=readings.swing.swing_k,
            lead_s=self._loop.lead_s,
            sharing=is_on_main_meter & ended.is_unmeasured & ~ended.was_aired,
        )

    def _two_way_w(self, ended: EndedStep, outdoor_c: float) -> Floats:
        """The power to report where the mode is unknown. That is none, except at a start: there it is inferred, or
        the model would begin with a room that needs no power."""
        if self._conductor.tick is not None:
            return np.zeros(len(ended.drawn_w))
        load = likely_load(self._readings.faults.temp_c, outdoor_c)
        return np.where(ended.is_unmeasured, ended.drawn_w * load, ended.drawn_w)
