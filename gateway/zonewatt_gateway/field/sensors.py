"""The building's sensors: their readings in our units, through the checks, and their faults in words."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from math import inf, isfinite, isnan, nan
from zoneinfo import ZoneInfo

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.messages import LARGEST
from zonewatt.site import Site
from zonewatt.site.point import UNITS, Point
from zonewatt.site.points import CapSensor, MeterSensor, RunningSensor, Sensor, WindowSensor
from zonewatt.site.schema import MOST_STAGES
from zonewatt.step.checks import ANY, OUTDOOR_C, POWER_W, ROOM_C, SUN_W_PER_M2, Checks
from zonewatt.step.notices import Kind, Trouble
from zonewatt_gateway.field.driver import PointFault, Reading, Silence
from zonewatt_gateway.field.wiring import Wiring

#: A zone's meter may show this many times its rating, and the other loads this many times the site's limit.
OVER_RATING, OVER_LIMIT = 2.0, 20.0
#: A cap that stands for this long is a setting, and the broker's copy of it is as good as a live one.
SETTING_S = 86_400.0
#: Two sound clocks differ by less than this. A reading that is dated further ahead is of unknown age.
AHEAD_S = 300.0
_QUANTITIES = ({"C", "F", "K"}, {"W", "kW"}, {"Wh", "kWh"}, {"W/m2"})
_YES, _NO = (
    {"1", "true", "on", "open", "opened", "active"},
    {"0", "false", "off", "close", "closed", "inactive"},
)
#: The stage that each word of a `running` point stands for. A fan alone is no stage.
_STAGES = dict.fromkeys(("idle", "off", "false", "inactive", "fan", "fan_only"), 0.0)
_STAGES |= dict.fromkeys(("cool", "cooling", "heat", "heating", "on", "true", "active"), 1.0)
_STAGES |= dict.fromkeys(("preheating", "defrosting", "drying"), 1.0)
#: These may speak only on change, so their silence is no fault.
_ON_CHANGE = WindowSensor | RunningSensor


def _plausible(site: Site, wiring: Wiring) -> dict[Sensor, tuple[float, float]]:
    gateway = wiring.gateway
    limit_w = OVER_LIMIT * gateway.cap.site_limit_w if gateway.cap and gateway.cap.site_limit_w else ANY[1]
    # A site may export, or be over its limit already.
    ranges: dict[Sensor | None, tuple[float, float]] = {gateway.cap: (-limit_w, limit_w)}
    ranges |= {part: (0.0, LARGEST) if part.is_register else ANY for part in gateway.meter_points}
    ranges |= {gateway.outdoor: OUTDOOR_C, gateway.sun: SUN_W_PER_M2}
    for zone, points in zip(site.zones, wiring.zones.values(), strict=True):
        ranges |= {points.temp: ROOM_C, points.window: (0.0, 1.0), points.running: (0.0, MOST_STAGES)}
        ranges[points.power] = POWER_W[0], OVER_RATING * site.rated_power_of(zone) - POWER_W[0]
    return {sensor: bounds for sensor, bounds in ranges.items() if sensor}


def _is_open(window: WindowSensor, said: float | str) -> float:
    word = said.lower() if isinstance(said, str) else f"{said:g}"
    if window.open is None or window.open in _YES | _NO:
        return float((word in _YES) == (window.open not in _NO)) if word in _YES | _NO else nan
    return float(word == window.open)


def _moment_s(stamp: str, timezone: str) -> float:
    """Of ISO 8601, or of Unix time in seconds or milliseconds. NaN if it is neither."""
    with suppress(ValueError):
        return float(stamp) / (1000 if float(stamp) > 1e11 else 1)
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(stamp)
        return (moment if moment.tzinfo else moment.replace(tzinfo=ZoneInfo(timezone))).timestamp()
    return nan


class Sensors:
    def __init__(self, site: Site, wiring: Wiring) -> None:
        plausible, self._timezone = _plausible(site, wiring), site.timezone
        self._named, self._all, self._ranges = wiring.sensors, list(plausible), list(plausible.values())
        self._places: dict[Point | None, int] = {sensor: place for place, sensor in enumerate(self._all)}
        self._places[None] = len(self._all)  # one that never reports
        self._checks = Checks([*self._ranges, ANY], [*(each.stale_s for each in self._all), 0.0])
        self._needed = self.places([each for each in self._all if not isinstance(each, _ON_CHANGE)])
        self._faults: dict[Point, tuple[Kind, str]] = {}
        #: Those whose fault is their whole source's.
        self._share_a_fault: set[Point] = set()
        self._misnamed: dict[Point, str] = {}
        self._stamps: dict[Point, str] = {}
        #: When each last gave a reading. A retained one is of any age, and so has -inf.
        self.reported_at_s = np.full(len(self._places), -inf)

    @property
    def have_all_reported(self) -> bool:
        return bool(np.isfinite(self._checks.read_at_s[self._needed]).all())

    def shift(self, seconds: float) -> None:
        """The clock has jumped forward by this much. Each reading keeps its age."""
        self._checks.set_back(-seconds)
        self.reported_at_s += seconds

    def places(self, sensors: Sequence[Sensor | None]) -> list[int]:
        return [self._places[sensor] for sensor in sensors]

    def take(self, events: Reading | Silence | PointFault, time: datetime) -> bool:
        """Returns whether it is a new reading."""
        place, time_s = self._places[events.point], time.timestamp()
        sensor = self._all[place]
        self._share_a_fault.discard(sensor)
        if isinstance(events, PointFault) and events.is_shared:
            self._share_a_fault.add(sensor)
        if isinstance(events, Silence):
            self._faults[sensor] = "sensor_silent", f"gives {events.cause}"
            if not events.cause:
                del self._faults[sensor]
            return False
        if isinstance(events, PointFault):
            value, self._faults[sensor] = nan, ("sensor_fault", events.cause)
        elif isnan(read_s := self._read_at_s(sensor, events, time_s)):
            return False
        else:
            value, time_s = self._value(sensor, events), read_s
            self.reported_at_s[place] = -inf if events.retained else time_s
        self._checks.take(place, time_s, value)
        return True

    def _read_at_s(self, sensor: Sensor, reading: Reading, time_s: float) -> float:
        """NaN if it is no new reading. A device's clock may be wrong, so it dates only what may be old."""
        if reading.stamp is not None:
            before, self._stamps[sensor] = self._stamps.get(sensor), reading.stamp
            if reading.stamp == before:
                self._faults[sensor] = "sensor_silent", f"repeats a reading that is dated {reading.stamp}"
                return nan
            dated_s = _moment_s(reading.stamp, self._timezone)
            if (before is None or reading.retained) and -inf < dated_s <= time_s + AHEAD_S:
                return min(dated_s, time_s)
        is_setting = (
            isinstance(sensor, CapSensor) and sensor.site_limit_w is None and sensor.stale_s >= SETTING_S
        )
        if reading.retained and isinstance(sensor, CapSensor | MeterSensor) and not is_setting:
            self._faults[sensor] = "sensor_silent", "has only a retained value, of unknown age"
            return nan
        return time_s

    def _value(self, sensor: Sensor, reading: Reading) -> float:
        """In our unit, or NaN. The fault, or its end, is noted."""
        said, (least, most) = reading.value, self._ranges[self._places[sensor]]
        self._faults.pop(sensor, None)
        if isinstance(sensor, WindowSensor):
            said = said if isnan(is_open := _is_open(sensor, said)) else is_open
        elif isinstance(sensor, RunningSensor) and isinstance(said, str):
            said = _STAGES.get(said.lower(), said)
        elif sensor.states and not isinstance(said, str):
            state = said - (sensor.first_state or 0)
            said = sensor.states[int(state)] if state in range(len(sensor.states)) else f"state {said:g}"
        if isinstance(said, str) or not isfinite(said):
            self._faults[sensor] = "sensor_fault", f"says '{said}'"
            return nan
        told, declared = reading.unit if sensor.unit else None, "unit" in sensor.model_fields_set
        if told and not any({told, sensor.unit} <= units for units in _QUANTITIES):
            self._faults[sensor] = "wrong_unit", f"is in {told}, where {sensor.unit} or its like is needed"
            return nan
        # The device's own word comes first. The site's stands in where that makes no sense.
        for unit in dict.fromkeys(filter(None, (told, sensor.unit if declared or not told else None))):
            if least <= (value := UNITS[unit][0] * said + UNITS[unit][1]) <= most:
                self._misnamed[sensor] = told if told and unit != sensor.unit and declared else ""
                return value
        if not sensor.unit and said in range(int(most) + 1):
            return said
        self._faults[sensor] = (
            "sensor_fault",
            f"reads {said:g} {told or sensor.unit}, which is implausible; check its `unit`",
        )
        return nan

    def values(self, places: list[int], time: datetime) -> Floats:
        """In °C, W, J or W/m², or a stage, or 1 for an open window. NaN where there is none to believe."""
        return self._checks.values(places, time.timestamp())

    def value(self, sensor: Sensor | None, time: datetime) -> float:
        return float(self._checks.values(self._places[sensor], time.timestamp()))

    def means(self, places: list[int], time: datetime) -> Floats:
        """Since the last call."""
        return self._checks.means(places, time.timestamp())

    def troubles(self, time: datetime) -> Iterator[Trouble]:
        """Why each sensor without a value has none."""
        missing = np.isnan(self._checks.values(slice(None), time.timestamp())).tolist()
        for name, sensor in self._named.items():
            place, zone = self._places[sensor], name.rpartition(" ")[0] or None
            if sensor in self._share_a_fault:
                yield Trouble("sensor_fault", None, f"{self._faults[sensor][1]}.", sensor.protocol)
            elif missing[place] and (sensor in self._faults or not isinstance(sensor, _ON_CHANGE)):
                heard = isfinite(self._checks.read_at_s[place])
                silence = f"has been silent for over {sensor.stale_s:g} s" if heard else "has not reported"
                kind, cause = self._faults.get(sensor, ("sensor_silent", silence))
                instead = (
                    f": using the safe cap of {sensor.safe_w:,.0f} W" if isinstance(sensor, CapSensor) else ""
                )
                yield Trouble(kind, zone, f"The point '{name}' {cause}{instead}.", name)
            elif told := self._misnamed.get(sensor):
                text = f"The point '{name}' says that it is in {told}, and is believed. Its `unit` is {sensor.unit}."
                yield Trouble("wrong_unit", zone, text, name)
