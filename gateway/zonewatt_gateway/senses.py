"""All that the gateway believes of the building, from its points' news and what stands in its outputs."""

from collections.abc import Iterator
from dataclasses import replace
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
from zonewatt_gateway.outputs.bank import Outputs

#: A thermostat calls while its room is no deeper than this beyond its set point.
CALLING_K = 0.05


class Senses:
    def __init__(self, conductor: Conductor, wiring: Wiring, outputs: Outputs, resume: Checkpoint) -> None:
        site = conductor.site
        self._site, self._gateway, self._outputs = site, wiring.gateway, outputs
        self.sensors, self.cap = Sensors(site, wiring), CapPoint(site, wiring.gateway.cap)
        self.faults = FaultDetection(conductor, resume)
        self._meters = ZoneMeters(site)
        self._temps, self._powers, self._windows, self._stages = (
            self.sensors.places([getattr(points, name) for points in wiring.zones.values()])
            for name in ("temp", "power", "window", "running")
        )
        self.driven = outputs.driven
        self._looked_s = 0.0
        self.swing = Swing(np.array([site.on_off_of(zone) is not None for zone in site.zones]))
        self._given_w = self.driven.power_w
        #: Where a thermostat may have drawn power since the step's plans came.
        self.has_called: Flags = np.ones(len(site.zones), dtype=bool)
        #: Each zone's power since the step's plans came: as reckoned, and as given; and the seconds of each.
        self._joules, self._seconds = np.zeros((2, 2, len(site.zones)))

    def look(self, time: datetime) -> None:
        sensors, time_s = self.sensors, time.timestamp()
        self.cap.note(time_s, sensors.value(self._gateway.cap, time))
        driven, measured_w = self._outputs.driven, self.measured_w(time)
        self.driven = replace(
            driven, measured_w=np.where(np.isnan(measured_w), driven.measured_w, measured_w)
        )
        is_open = sensors.values(self._windows, time) > 0
        self.faults.look(
            time_s, sensors.values(self._temps, time), sensors.heard_at_s[self._temps], self.driven, is_open
        )
        seconds, self._looked_s = np.clip(time_s - self._looked_s, 0, self._site.step_s), time_s
        self.swing.note(float(seconds), self.faults.temp_c)
        past_setpoint_k = self._outputs.modes.sign * (self.faults.temp_c - driven.setpoint_c)
        self.has_called = self.has_called | ~(past_setpoint_k > DEAD_BAND_K)
        self._given_w = np.asarray(driven.measured_w)
        powers_w = np.array([self._outputs.power_w, self._given_w])
        self._joules += seconds * np.nan_to_num(powers_w)
        self._seconds += seconds * np.isfinite(powers_w)

    def measured_w(self, time: datetime) -> Floats:
        return self._meters.believed(self.sensors.values(self._powers, time))

    def stages_since(self, since_s: float, time: datetime) -> Floats:
        """What each `running` point has reported since then, or NaN. An older report would mislead."""
        is_fresh = self.sensors.heard_at_s[self._stages] > since_s
        return np.where(is_fresh, self.sensors.values(self._stages, time), np.nan)

    def overdrawn_w(self, measured_w: Floats) -> Floats:
        return np.nan_to_num(measured_w) * self._meters.overdrawn

    def begin_step(self) -> None:
        """Its plans have come, and are about to be written."""
        self._joules[:] = self._seconds[:] = 0.0
        self.has_called = np.zeros_like(self.has_called)

    def end_step(self, time: datetime) -> tuple[Floats, Floats, Flags]:
        """Each zone's mean on its own meter, or NaN; its mean as reckoned; and whether it was aired."""
        latest_w = np.array([self._outputs.power_w, self._given_w])
        reckoned_w, given_w = np.divide(self._joules, self._seconds, out=latest_w, where=self._seconds > 0)
        mean_w = self.sensors.means(self._powers, time)
        calling = self._outputs.modes.sign * (self.driven.setpoint_c - self.faults.temp_c) > -CALLING_K
        self._meters.end_step(mean_w, given_w, calling, self.faults.is_short)
        return self._meters.believed(mean_w), reckoned_w, self.faults.end_step(given_w)

    def holds(self) -> dict[str, Hold]:
        outranked = {
            each.zone.id: Hold(cause="outranked", power_w=each.floor_w)
            for each in self._outputs.active
            if each.is_held_by_another and not each.is_thermostat
        }
        return self.faults.holds | outranked

    def troubles(self, time: datetime) -> Iterator[Trouble]:
        yield from self.cap.troubles()
        yield from self.sensors.troubles(time)
        yield from self.faults.troubles()
        yield from self._meters.troubles()
        yield from self._outputs.troubles()
