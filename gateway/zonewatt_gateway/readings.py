"""The building as the gateway sees it: its sensors' readings, and what stands in its outputs.

A reading is used only after the checks and the fault detection have passed it. NaN means that there is none to
believe.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.messages import Hold
from zonewatt.step.checkpoint import Checkpoint
from zonewatt.step.conductor import Conductor
from zonewatt.step.faults.detection import FaultDetection
from zonewatt.step.limiter.targets import DEAD_BAND_K
from zonewatt.step.notices import Trouble
from zonewatt.step.swing import Swing
from zonewatt_gateway.field.cap import CapPoint
from zonewatt_gateway.field.sensors import Sensors
from zonewatt_gateway.field.wiring import Wiring
from zonewatt_gateway.field.zone_meters import ZoneMeters
from zonewatt_gateway.outputs.dispatch import Outputs

#: A thermostat is taken to call until its room is this far past its set point, since it may sit just on it.
CALLING_K = 0.05


@dataclass(frozen=True)
class StepMeans:
    """Each zone over the step that has ended."""

    #: On its own meter, or NaN.
    measured_w: Floats
    #: By its share of the caps, or by what its local control may draw.
    estimated_w: Floats
    #: Whether a window was open.
    was_aired: Flags


class MeanPower:
    """Each zone's mean power over time. The time in which it is NaN is left out."""

    def __init__(self, count: int) -> None:
        self._joules = np.zeros(count)
        self._seconds = np.zeros(count)

    def add(self, seconds: float, power_w: Floats) -> None:
        self._joules += seconds * np.nan_to_num(power_w)
        self._seconds += np.where(np.isfinite(power_w), seconds, 0.0)

    def mean_w(self, otherwise_w: Floats) -> Floats:
        """`otherwise_w` stands in where no time has been counted."""
        mean_w = np.array(otherwise_w, dtype=float)
        np.divide(self._joules, self._seconds, out=mean_w, where=self._seconds > 0)
        return mean_w


class BuildingReadings:
    def __init__(self, conductor: Conductor, wiring: Wiring, outputs: Outputs, resume: Checkpoint) -> None:
        site = conductor.site
        self._site = site
        self._gateway = wiring.gateway
        self._outputs = outputs
        self.sensors = Sensors(site, wiring)
        self.cap = CapPoint(site, wiring.gateway.cap)
        self.faults = FaultDetection(conductor, resume)
        self.swing = Swing(np.array([site.on_off_of(zone) is not None for zone in site.zones]))
        self._meters = ZoneMeters(site)

        zones = wiring.zones.values()
        self._temp_places = self.sensors.places([points.temp for points in zones])
        self._power_places = self.sensors.places([points.power for points in zones])
        self._window_places = self.sensors.places([points.window for points in zones])
        self._running_places = self.sensors.places([points.running for points in zones])

        self._updated_at_s = 0.0
        #: What stood in the outputs at the last update, with the zones' own meters where they have them.
        self.driven = outputs.driven
        #: The power that stood in each output then. NaN for a thermostat, and under local control.
        self._given_w = self.driven.power_w
        #: Since the step's plans came: where a thermostat may have drawn power, and each zone's mean power.
        self.has_called: Flags = np.ones(len(site.zones), dtype=bool)
        self._estimated = MeanPower(len(site.zones))
        self._given = MeanPower(len(site.zones))

    def update(self, time: datetime) -> None:
        """Pass the latest readings through the fault detection, and add them to the step's means."""
        time_s = time.timestamp()
        self.cap.note(time_s, self.sensors.value(self._gateway.cap, time))

        driven = self._outputs.driven
        measured_w = self.measured_w(time)
        self.driven = replace(
            driven, measured_w=np.where(np.isnan(measured_w), driven.measured_w, measured_w)
        )
        is_open = self.sensors.values(self._window_places, time) > 0
        temp_c = self.sensors.values(self._temp_places, time)
        self.faults.update(
            time_s, temp_c, self.sensors.reported_at_s[self._temp_places], self.driven, is_open
        )

        seconds = float(np.clip(time_s - self._updated_at_s, 0, self._site.step_s))
        self._updated_at_s = time_s
        self.swing.note(seconds, self.faults.temp_c)
        past_setpoint_k = self._outputs.modes.sign * (self.faults.temp_c - driven.setpoint_c)
        is_satisfied = past_setpoint_k > DEAD_BAND_K  # false where either is NaN
        self.has_called = self.has_called | ~is_satisfied
        # Before a zone's own meter is put in its place, this is what each output is set to at this moment.
        self._given_w = np.asarray(driven.measured_w)
        self._estimated.add(seconds, self._outputs.power_w)
        self._given.add(seconds, self._given_w)

    def measured_w(self, time: datetime) -> Floats:
        """Each zone's own meter, or NaN."""
        return self._meters.believed(self.sensors.values(self._power_places, time))

    def overdrawn_w(self, measured_w: Floats) -> Floats:
        """The meter of each zone that goes on drawing more than it is given, and 0 for the others."""
        return np.where(self._meters.is_overdrawn, np.nan_to_num(measured_w), 0.0)

    def stages_since(self, since_s: float, time: datetime) -> Floats:
        """What each `running` point has reported since then, or NaN. An older report would mislead."""
        is_fresh = self.sensors.reported_at_s[self._running_places] > since_s
        return np.where(is_fresh, self.sensors.values(self._running_places, time), np.nan)

    def begin_step(self) -> None:
        """The step's plans have come, and are about to be written."""
        count = len(self._site.zones)
        self._estimated = MeanPower(count)
        self._given = MeanPower(count)
        self.has_called = np.zeros(count, dtype=bool)

    def end_step(self, time: datetime) -> StepMeans:
        """Judge the zones' meters and responses over the step, and give its means."""
        estimated_w = self._estimated.mean_w(otherwise_w=self._outputs.power_w)
        given_w = self._given.mean_w(otherwise_w=self._given_w)
        mean_w = self.sensors.means(self._power_places, time)
        past_setpoint_k = self._outputs.modes.sign * (self.faults.temp_c - self.driven.setpoint_c)
        self._meters.end_step(mean_w, given_w, past_setpoint_k < CALLING_K, self.faults.is_short)
        measured_w = self._meters.believed(mean_w)
        was_aired = self.faults.end_step(given_w)
        return StepMeans(measured_w, estimated_w, was_aired)

    def holds(self) -> dict[str, Hold]:
        """The zones that cannot follow a plan, each with its cause."""
        overridden = {
            channel.zone.id: Hold(cause="outranked", power_w=channel.floor_w)
            for channel in self._outputs.active
            if channel.has_confirmed_override and not channel.is_thermostat
        }
        return self.faults.holds | overridden

    def troubles(self, time: datetime) -> Iterator[Trouble]:
        yield from self.cap.troubles()
        yield from self.sensors.troubles(time)
        yield from self.faults.troubles()
        yield from self._meters.troubles()
        yield from self._outputs.troubles()
