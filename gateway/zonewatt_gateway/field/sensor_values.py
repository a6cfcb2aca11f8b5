"""What a sensor's reading means: its words and states as numbers, its unit, its date, and what it can plausibly be."""

from contextlib import suppress
from datetime import datetime
from math import isfinite, isnan, nan
from typing import NamedTuple
from zoneinfo import ZoneInfo

from zonewatt.messages import LARGEST
from zonewatt.site import Site
from zonewatt.site.point import UNITS
from zonewatt.site.points import RunningSensor, Sensor, WindowSensor
from zonewatt.site.schema import MOST_STAGES
from zonewatt.step.checks import ANY, OUTDOOR_C, POWER_W, ROOM_C, SUN_W_PER_M2
from zonewatt.step.notices import Kind
from zonewatt_gateway.field.driver import Reading
from zonewatt_gateway.field.wiring import Wiring

#: A zone's meter may show this many times its rating, which is often only a guess.
OVER_RATING = 2.0
#: The other loads may show this many times the site's limit. More than that is an error of unit.
OVER_LIMIT = 20.0
#: A Unix time above this is in milliseconds. In seconds it would be after the year 5000.
_MILLISECONDS_FROM = 1e11

#: The units of each set measure the same quantity.
_QUANTITIES = ({"C", "F", "K"}, {"W", "kW"}, {"Wh", "kWh"}, {"W/m2"})
_ON_WORDS = {"1", "true", "on", "open", "opened", "active"}
_OFF_WORDS = {"0", "false", "off", "close", "closed", "inactive"}
#: What a `running` point may say. A fan alone is no stage.
_IDLE_WORDS = {"idle", "off", "false", "inactive", "fan", "fan_only"}
_RUNNING_WORDS = {
    "cool",
    "cooling",
    "heat",
    "heating",
    "on",
    "true",
    "active",
    "preheating",
    "defrosting",
    "drying",
}

#: The least and the most.
Range = tuple[float, float]


class SensorFault(NamedTuple):
    kind: Kind
    #: It follows the point's name: "says 'error'".
    cause: str


class Converted(NamedTuple):
    #: In zonewatt's unit.
    value: float
    #: The device's unit, if that was believed against the site file's.
    conflicting_unit: str | None = None


def plausible_ranges(site: Site, wiring: Wiring) -> dict[Sensor, Range]:
    """For each of the site's sensors, in zonewatt's units."""
    gateway = wiring.gateway
    _, limit_w = ANY
    if gateway.cap and gateway.cap.site_limit_w:
        limit_w = OVER_LIMIT * gateway.cap.site_limit_w
    # A site may export, or be over its limit already.
    ranges: dict[Sensor | None, Range] = {gateway.cap: (-limit_w, limit_w)}
    for part in gateway.meter_points:
        ranges[part] = (0.0, LARGEST) if part.is_register else ANY
    ranges[gateway.outdoor] = OUTDOOR_C
    ranges[gateway.sun] = SUN_W_PER_M2
    # A meter may read a little under zero, and as much over its top.
    least_w, _ = POWER_W
    for zone, points in zip(site.zones, wiring.zones.values(), strict=True):
        ranges[points.temp] = ROOM_C
        ranges[points.window] = (0.0, 1.0)
        ranges[points.running] = (0.0, MOST_STAGES)
        ranges[points.power] = (least_w, OVER_RATING * site.rated_power_of(zone) - least_w)
    return {sensor: bounds for sensor, bounds in ranges.items() if sensor}


def convert(sensor: Sensor, reading: Reading, plausible: Range) -> Converted | SensorFault:
    """The reading in zonewatt's unit, or why it cannot be believed."""
    number = _decode(sensor, reading.value)
    if isinstance(number, str) or not isfinite(number):
        return SensorFault("sensor_fault", f"says '{number}'")
    least, most = plausible
    if not sensor.unit:  # a stage, or a contact
        if number in range(int(most) + 1):
            return Converted(number)
        return _implausible(number, sensor.unit)

    device_unit = reading.unit
    if device_unit and not any({device_unit, sensor.unit} <= units for units in _QUANTITIES):
        return SensorFault("wrong_unit", f"is in {device_unit}, where {sensor.unit} or its like is needed")
    # The device's own unit comes first. The site file's stands in where that makes no sense.
    is_declared = "unit" in sensor.model_fields_set
    units = [device_unit] if device_unit else []
    if is_declared or not device_unit:
        units.append(sensor.unit)
    for unit in units:
        scale, offset = UNITS[unit]
        value = scale * number + offset
        if least <= value <= most:
            return Converted(value, unit if is_declared and unit != sensor.unit else None)
    return _implausible(number, device_unit or sensor.unit)


def _implausible(number: float, unit: str | None) -> SensorFault:
    return SensorFault("sensor_fault", f"reads {number:g} {unit}, which is implausible; check its `unit`")


def _decode(sensor: Sensor, said: float | str) -> float | str:
    """The number that a word or a state stands for. What stands for none is left as text."""
    if isinstance(sensor, WindowSensor):
        is_open = _window_state(sensor, said)
        return said if isnan(is_open) else is_open
    if isinstance(said, str):
        return _stage_named(said) if isinstance(sensor, RunningSensor) else said
    if sensor.states:
        state = said - (sensor.first_state or 0)
        return sensor.states[int(state)] if state in range(len(sensor.states)) else f"state {said:g}"
    return said


def _stage_named(word: str) -> float | str:
    if word.lower() in _IDLE_WORDS:
        return 0.0
    return 1.0 if word.lower() in _RUNNING_WORDS else word


def _window_state(window: WindowSensor, said: float | str) -> float:
    """1 for open, 0 for shut, and NaN if it is neither."""
    word = said.lower() if isinstance(said, str) else f"{said:g}"
    usual_words = _ON_WORDS | _OFF_WORDS
    if window.open is not None and window.open not in usual_words:
        return float(word == window.open)
    if word not in usual_words:
        return nan
    open_words = _OFF_WORDS if window.open in _OFF_WORDS else _ON_WORDS
    return float(word in open_words)


def time_of_stamp_s(stamp: str, timezone: str) -> float:
    """From ISO 8601, or from Unix time in seconds or milliseconds. NaN if it is neither."""
    with suppress(ValueError):
        number = float(stamp)
        return number / 1000 if number > _MILLISECONDS_FROM else number
    with suppress(ValueError, OverflowError):
        time = datetime.fromisoformat(stamp)
        if time.tzinfo is None:
            time = time.replace(tzinfo=ZoneInfo(timezone))
        return time.timestamp()
    return nan
