"""What the building's sensors say, and whether to believe it.

A value is there only while it is a plausible number and fresh. Otherwise there is a fault, in words.
"""

from dataclasses import dataclass
from datetime import datetime
from math import isfinite, nan

from zonewatt.site.fields import MAX_POWER_W
from zonewatt.site.points import UNITS, CapSensor, Point, Sensor
from zonewatt_gateway.driver import Reading, Silence
from zonewatt_gateway.field import Wiring

ROOM_C, OUTDOOR_C, SUN_W_PER_M2 = (-20.0, 55.0), (-70.0, 60.0), (-50.0, 2000.0)
POWER_W = (-50.0, MAX_POWER_W)  # an idle meter may read a little under zero


@dataclass
class _Track:
    sensor: Sensor
    plausible: tuple[float, float]
    value: float = nan
    at: datetime | None = None
    fault: str = "has not reported"
    #: The integral of its value since `mean` was last taken, and the seconds that this covers.
    area: float = 0.0
    covered_s: float = 0.0
    counted_to: datetime | None = None

    def is_fresh(self, time: datetime) -> bool:
        return self.at is not None and (time - self.at).total_seconds() <= self.sensor.stale_s

    def count(self, time: datetime) -> None:
        if self.counted_to and self.is_fresh(time) and isfinite(self.value):
            seconds = max((time - self.counted_to).total_seconds(), 0.0)
            self.area, self.covered_s = self.area + seconds * self.value, self.covered_s + seconds
        self.counted_to = time


def _plausible(sensor: Sensor, wiring: Wiring) -> tuple[float, float]:
    if sensor.unit in ("C", "F", "K"):
        return OUTDOOR_C if sensor is wiring.gateway.outdoor else ROOM_C
    if isinstance(sensor, CapSensor):
        return -MAX_POWER_W, MAX_POWER_W  # a site may export, or be over its limit already
    return SUN_W_PER_M2 if sensor.unit == "W/m2" else POWER_W


class Sensors:
    def __init__(self, wiring: Wiring) -> None:
        self._named = wiring.sensors
        self._tracks: dict[Point, _Track] = {
            sensor: _Track(sensor, _plausible(sensor, wiring)) for sensor in self._named.values()
        }

    @property
    def all_heard(self) -> bool:
        return all(track.at for track in self._tracks.values())

    def take(self, news: Reading | Silence, time: datetime) -> None:
        track = self._tracks[news.point]
        if isinstance(news, Silence):
            track.fault = f"gives {news.cause}"
            return
        track.count(time)
        track.at, track.value, track.fault = time, nan, ""
        if isinstance(news.value, str) or not isfinite(news.value):
            track.fault = f"says '{news.value}'"
            return
        scale, offset = UNITS[track.sensor.unit]
        value = scale * news.value + offset
        if track.plausible[0] <= value <= track.plausible[1]:
            track.value = value
        else:
            track.fault = f"reads {news.value:g} {track.sensor.unit}, which is implausible; check its `unit`"

    def value(self, sensor: Sensor | None, time: datetime) -> float:
        """In °C, W or W/m². NaN if there is none to believe."""
        return track.value if sensor and (track := self._tracks[sensor]).is_fresh(time) else nan

    def mean(self, sensor: Sensor | None, time: datetime) -> float:
        """The mean over time since the last call. Equipment may cycle within a step."""
        if sensor is None:
            return nan
        track = self._tracks[sensor]
        track.count(time)
        mean = track.area / track.covered_s if track.covered_s else self.value(sensor, time)
        track.area = track.covered_s = 0.0
        return mean

    def faults(self, time: datetime) -> dict[str, str]:
        """Why each sensor without a value has none."""
        return {
            name: self._tracks[sensor].fault or f"has been silent for over {sensor.stale_s:g} s"
            for name, sensor in self._named.items()
            if not isfinite(self.value(sensor, time))
        }
