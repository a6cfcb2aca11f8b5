"""The building's sensors: their readings in our units, through the checks, and their faults in words."""

from datetime import datetime
from math import isfinite, nan

import numpy as np

from zonewatt.site.points import UNITS, CapSensor, Point, Sensor
from zonewatt.step.checks import ANY, OUTDOOR_C, POWER_W, ROOM_C, SUN_W_PER_M2, Checks
from zonewatt_gateway.field.driver import Flaw, Reading, Silence
from zonewatt_gateway.field.wiring import Wiring


def _plausible(sensor: Sensor, wiring: Wiring) -> tuple[float, float]:
    if sensor.unit in ("C", "F", "K"):
        return OUTDOOR_C if sensor is wiring.gateway.outdoor else ROOM_C
    if isinstance(sensor, CapSensor):
        return ANY  # a site may export, or be over its limit already
    return SUN_W_PER_M2 if sensor.unit == "W/m2" else POWER_W


class Sensors:
    def __init__(self, wiring: Wiring) -> None:
        self._named, self._all = wiring.sensors, list(dict.fromkeys(wiring.sensors.values()))
        self._places: dict[Point, int] = {sensor: place for place, sensor in enumerate(self._all)}
        self._checks = Checks(
            [_plausible(each, wiring) for each in self._all], [s.stale_s for s in self._all]
        )
        self._faults: dict[Point, str] = dict.fromkeys(self._all, "has not reported")

    @property
    def all_heard(self) -> bool:
        return bool(np.isfinite(self._checks.read_at_s).all())

    def take(self, news: Reading | Silence | Flaw, time: datetime) -> None:
        if not isinstance(news, Reading):
            self._faults[news.point] = f"gives {news.cause}"
            return
        place = self._places[news.point]
        unit, said = self._all[place].unit, nan if isinstance(news.value, str) else news.value
        scale, offset = UNITS[unit]
        believed = self._checks.take(place, time.timestamp(), scale * said + offset)
        doubt = f"reads {said:g} {unit}, which is implausible; check its `unit`"
        self._faults[news.point] = (
            "" if isfinite(believed) else doubt if isfinite(said) else f"says '{news.value}'"
        )

    def value(self, sensor: Sensor | None, time: datetime) -> float:
        """In °C, W or W/m². NaN if there is none to believe."""
        return float(self._checks.values(self._places[sensor], time.timestamp())) if sensor else nan

    def mean(self, sensor: Sensor | None, time: datetime) -> float:
        return self._checks.mean(self._places[sensor], time.timestamp()) if sensor else nan

    def faults(self, time: datetime) -> dict[str, str]:
        """Why each sensor without a value has none."""
        return {
            name: self._faults[sensor] or f"has been silent for over {sensor.stale_s:g} s"
            for name, sensor in self._named.items()
            if not isfinite(self.value(sensor, time))
        }
