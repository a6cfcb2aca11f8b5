"""The building's sensors: the latest value of each, and why any has none.

A value is in zonewatt's unit, plausible and not stale, or else it is NaN.
"""

from collections.abc import Iterator, Sequence
from datetime import datetime
from math import inf, isfinite, isnan, nan

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.site import Site
from zonewatt.site.point import Point
from zonewatt.site.points import CapSensor, MeterSensor, RunningSensor, Sensor, WindowSensor
from zonewatt.step.checks import ANY, Checks
from zonewatt.step.notices import Trouble
from zonewatt_gateway.field.driver import PointEvent, PointFault, Reading, Silence
from zonewatt_gateway.field.sensor_values import SensorFault, convert, plausible_ranges, time_of_stamp_s
from zonewatt_gateway.field.wiring import Wiring

#: A cap that stands for this long is a setting, and the broker's copy of it is as good as a live one.
SETTING_S = 86_400.0
#: Two sound clocks differ by less than this. A reading that is dated further ahead is of unknown age.
CLOCK_SKEW_S = 300.0
#: These may report only on change, so their silence is no fault.
_ON_CHANGE = WindowSensor | RunningSensor


class Sensors:
    def __init__(self, site: Site, wiring: Wiring) -> None:
        self._timezone = site.timezone
        self._by_name = wiring.sensors
        self._ranges = plausible_ranges(site, wiring)
        self._all = list(self._ranges)
        self._places: dict[Point | None, int] = {sensor: place for place, sensor in enumerate(self._all)}
        # A last place never reports. It stands for each sensor that the site does not have.
        self._places[None] = len(self._all)
        stale_s = [sensor.stale_s for sensor in self._all]
        self._checks = Checks([*self._ranges.values(), ANY], [*stale_s, 0.0])
        self._periodic_places = self.places([each for each in self._all if not isinstance(each, _ON_CHANGE)])
        self._faults: dict[Point, SensorFault] = {}
        #: Those whose fault is their whole source's.
        self._share_a_fault: set[Point] = set()
        #: The device's unit, where that is believed against the site file's.
        self._conflicting_units: dict[Point, str | None] = {}
        self._last_stamps: dict[Point, str] = {}
        #: When each last gave a reading. A retained one is of any age, and so has -inf.
        self.reported_at_s = np.full(len(self._places), -inf)

    @property
    def have_all_reported(self) -> bool:
        """Leaving out those that report only on change."""
        return bool(np.isfinite(self._checks.read_at_s[self._periodic_places]).all())

    def shift(self, seconds: float) -> None:
        """The clock has jumped forward by this much. Each reading keeps its age."""
        self._checks.set_back(-seconds)
        self.reported_at_s += seconds

    def places(self, sensors: Sequence[Sensor | None]) -> list[int]:
        """For `values` and `means`."""
        return [self._places[sensor] for sensor in sensors]

    def values(self, places: list[int], time: datetime) -> Floats:
        """In °C, W, J or W/m², or a stage, or 1 for an open window. NaN where there is none to believe."""
        return self._checks.values(places, time.timestamp())

    def value(self, sensor: Sensor | None, time: datetime) -> float:
        return float(self._checks.values(self._places[sensor], time.timestamp()))

    def means(self, places: list[int], time: datetime) -> Floats:
        """Since the last call."""
        return self._checks.means(places, time.timestamp())

    def take(self, event: PointEvent, time: datetime) -> bool:
        """Returns whether the sensor has a new value. That is NaN after a fault."""
        place = self._places[event.point]
        sensor = self._all[place]
        self._share_a_fault.discard(sensor)
        if isinstance(event, Silence):
            if event.cause:
                self._faults[sensor] = SensorFault("sensor_silent", f"gives {event.cause}")
            else:
                self._faults.pop(sensor, None)
            return False
        if isinstance(event, PointFault):
            if event.is_shared:
                self._share_a_fault.add(sensor)
            self._faults[sensor] = SensorFault("sensor_fault", event.cause)
            self._checks.take(place, time.timestamp(), nan)
            return True
        read_at_s = self._date(sensor, event, time.timestamp())
        if isnan(read_at_s):
            return False
        value = self._convert(sensor, event)
        self.reported_at_s[place] = -inf if event.retained else read_at_s
        self._checks.take(place, read_at_s, value)
        return True

    def _date(self, sensor: Sensor, reading: Reading, time_s: float) -> float:
        """When the reading was made. If it is no new reading, the fault is noted and this is NaN."""
        if reading.stamp is not None:
            last_stamp = self._last_stamps.get(sensor)
            self._last_stamps[sensor] = reading.stamp
            if reading.stamp == last_stamp:
                cause = f"repeats a reading that is dated {reading.stamp}"
                self._faults[sensor] = SensorFault("sensor_silent", cause)
                return nan
            # A device's clock may be wrong, so it dates only what may be old.
            may_be_old = last_stamp is None or reading.retained
            dated_s = time_of_stamp_s(reading.stamp, self._timezone)
            if may_be_old and -inf < dated_s <= time_s + CLOCK_SKEW_S:
                return min(dated_s, time_s)
        if reading.retained and _must_be_live(sensor):
            self._faults[sensor] = SensorFault("sensor_silent", "has only a retained value, of unknown age")
            return nan
        return time_s

    def _convert(self, sensor: Sensor, reading: Reading) -> float:
        """In zonewatt's unit, or NaN. The fault, or its end, is noted."""
        self._faults.pop(sensor, None)
        result = convert(sensor, reading, self._ranges[sensor])
        if isinstance(result, SensorFault):
            self._faults[sensor] = result
            return nan
        self._conflicting_units[sensor] = result.conflicting_unit
        return result.value

    def troubles(self, time: datetime) -> Iterator[Trouble]:
        """Why each sensor without a value has none, and which are in another unit than the site file says."""
        is_missing = np.isnan(self._checks.values(slice(None), time.timestamp())).tolist()
        for name, sensor in self._by_name.items():
            zone_id = name.rpartition(" ")[0] or None
            may_be_silent = isinstance(sensor, _ON_CHANGE) and sensor not in self._faults
            if sensor in self._share_a_fault:
                yield Trouble("sensor_fault", None, f"{self._faults[sensor].cause}.", sensor.protocol)
            elif is_missing[self._places[sensor]] and not may_be_silent:
                fault = self._faults.get(sensor) or self._silence_of(sensor)
                text = f"The point '{name}' {fault.cause}"
                if isinstance(sensor, CapSensor):
                    text += f": using the safe cap of {sensor.safe_w:,.0f} W"
                yield Trouble(fault.kind, zone_id, f"{text}.", name)
            elif unit := self._conflicting_units.get(sensor):
                text = f"The point '{name}' says that it is in {unit}, and is believed. Its `unit` is {sensor.unit}."
                yield Trouble("wrong_unit", zone_id, text, name)

    def _silence_of(self, sensor: Sensor) -> SensorFault:
        if isfinite(self._checks.read_at_s[self._places[sensor]]):
            return SensorFault("sensor_silent", f"has been silent for over {sensor.stale_s:g} s")
        return SensorFault("sensor_silent", "has not reported")


def _must_be_live(sensor: Sensor) -> bool:
    """Whether the cap rests on it, so that a value of unknown age will not do."""
    if isinstance(sensor, CapSensor):
        is_setting = sensor.site_limit_w is None and sensor.stale_s >= SETTING_S
        return not is_setting
    return isinstance(sensor, MeterSensor)
