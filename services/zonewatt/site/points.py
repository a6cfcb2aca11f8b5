"""How the gateway reaches a real building: its own settings, and each zone's points."""

import re
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, model_validator

from zonewatt.site.bacnet import Bacnet, Device, Object
from zonewatt.site.fields import AnyCase, Section, Watts
from zonewatt.site.home_assistant import Entity, HomeAssistant, check_writable

#: Each unit's scale and offset to the °C, W, J or W/m² that zonewatt works in.
UNITS = {
    "C": (1.0, 0.0),
    "F": (5 / 9, -160 / 9),
    "K": (1.0, -273.15),
    "W": (1.0, 0.0),
    "kW": (1000.0, 0.0),
    "Wh": (3600.0, 0.0),
    "kWh": (3.6e6, 0.0),
    "%": (1.0, 0.0),
    "W/m2": (1.0, 0.0),
}
#: What a set point with no `step` is written in.
USUAL_STEP_K = 0.1
#: A thermostat that takes turns under a cap is written up to six times an hour.
TURNS_WRITES_PER_DAY = 144
_OUTPUT_UNITS = {"power": ("W", "kW"), "percent": ("%",), "switch": ("",), "setpoint": ("C", "F", "K")}
_ADDRESSES = ({"topic"}, {"topic", "field"}, {"entity"}, {"entity", "field"}, {"device", "object"})
_NUMBER = re.compile(r"-?\d+(\.\d+)?")


def is_too_few_for_turns(writes_per_day: int | None) -> bool:
    return writes_per_day is not None and writes_per_day < TURNS_WRITES_PER_DAY


def _unit(value: Any) -> Any:
    spelt = str(value).strip().lower().replace("°", "").replace("²", "2")
    return next((unit for unit in UNITS if unit.lower() == spelt), value)


def _topic(topic: str) -> str:
    if not 0 < len(topic.encode()) <= 1000 or re.search(r"[+#\x00-\x1f]", topic):
        raise ValueError(f"{topic!r:.80} must be one MQTT topic, with no wildcard")
    return topic


Unit = BeforeValidator(_unit)


class Point(Section):
    """An MQTT `topic`, perhaps with a `field` in its JSON; a BACnet `device` and `object`; or an `entity` of Home
    Assistant, perhaps with a `field` that names one of its attributes."""

    topic: Annotated[str, AfterValidator(_topic)] | None = None
    entity: Entity | None = None
    field: str | None = None
    device: Device | None = None
    object: Object | None = None
    #: For a binary or multi-state object: what each of its states stands for, in the point's unit.
    states: Annotated[tuple[float, ...], Field(min_length=2, max_length=64)] | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        given = {key for key in ("topic", "entity", "field", "device", "object") if getattr(self, key)}
        if given not in _ADDRESSES:
            raise ValueError("a point has either a `topic`, or a `device` and an `object`, or an `entity`")
        if self.states and self.first_state is None:
            raise ValueError("`states` is for a binary or multi-state object")
        if self.states and self.first_state == 0 and len(self.states) != 2:
            raise ValueError("a binary object has two `states`: what inactive and active stand for")
        return self

    @property
    def first_state(self) -> int | None:
        """The number of its first state, if it has states."""
        return {"binary": 0, "multi": 1}.get((self.object or "").split("-")[0])

    @property
    def protocol(self) -> str:
        if self.entity:
            return "home_assistant"
        return "mqtt" if self.topic else "bacnet"

    @property
    def address(self) -> str:
        return " ".join(filter(None, (self.topic, self.entity, self.field, self.device, self.object)))


class Sensor(Point):
    unit: str
    #: How long a reading stands. A sensor that reports only on change needs a long one.
    stale_s: Annotated[float, Field(gt=0, le=1e9)] = 1800.0
    #: The field in its JSON that says when it was measured. A message that repeats this is no new reading.
    time_field: str | None = None

    @model_validator(mode="after")
    def _readable(self) -> Self:
        if self.time_field and not (self.topic and self.field):
            raise ValueError("`time_field` is for an MQTT point with a `field`")
        if self.first_state is not None and not self.states and self.unit:
            raise ValueError(f"{self.object} needs `states`: what each of its states stands for")
        return self


class TemperatureSensor(Sensor):
    unit: Annotated[Literal["C", "F", "K"], Unit] = "C"


class PowerSensor(Sensor):
    unit: Annotated[Literal["W", "kW"], Unit] = "W"


class SunSensor(Sensor):
    unit: Annotated[Literal["W/m2"], Unit] = "W/m2"


class CapSensor(PowerSensor):
    """The cap itself; or with `site_limit_w`, the other loads, which are taken from that limit."""

    site_limit_w: Watts | None = None
    safe_w: Watts


class MeterSensor(Sensor):
    """All that counts against the cap, or a part of that: as power, or as a register of imported energy."""

    unit: Annotated[Literal["W", "kW", "Wh", "kWh"], Unit] = "W"
    stale_s: Annotated[float, Field(gt=0, le=1e9)] = 960.0

    @property
    def is_register(self) -> bool:
        return self.unit in ("Wh", "kWh")


def _meter(value: Any) -> MeterSensor | list[MeterSensor]:
    """Chosen by its shape, so that a fault is reported once and in its own place."""
    if not isinstance(value, list):
        return MeterSensor.model_validate(value)
    parts = TypeAdapter(list[MeterSensor]).validate_python(value)
    if not parts:
        raise ValueError("an empty list; give the points that are to be added up")
    if len({part.address for part in parts}) < len(parts):
        raise ValueError("one point stands twice, and would be counted twice")
    if len({part.is_register for part in parts}) > 1:
        raise ValueError("its points must all be powers, or all be registers")
    return parts


class RunningSensor(Sensor):
    """Whether a unit that cycles is running: a word such as idle or cooling, or the number of its stage."""

    unit: Literal[""] = ""

    @model_validator(mode="after")
    def _staged(self) -> Self:
        if self.first_state == 1 and not self.states:
            raise ValueError(f"{self.object} needs `states`: the stage that each stands for, or 0")
        return self


class WindowSensor(Sensor):
    """A contact. It reports only on change, so silence is no fault; but "open" stands only for `stale_s`."""

    unit: Literal[""] = ""
    stale_s: Annotated[float, Field(gt=0, le=1e9)] = 4 * 3600.0
    #: What it says when the window is open, if not true, on, open or 1.
    open: Annotated[str, BeforeValidator(lambda value: str(value).strip().lower())] | None = None


class Writable(Point):
    #: What hands the device back to its own control. A BACnet point with a priority array needs none, and an entity
    #: is given back what it had.
    release: str | None = None
    #: Where the device says what stands in it, in the same unit. An entity says that itself.
    readback: Point | None = None

    @property
    def devices(self) -> tuple["Writable", ...]:
        """The points that a write goes to."""
        return (self,)

    @property
    def is_echoed(self) -> bool:
        """Whether the device says, in its own time, what stands in it."""
        return bool(self.readback or self.entity)

    @model_validator(mode="after")
    def _can_be_written(self) -> Self:
        if self.topic and self.release is None:
            raise ValueError("an MQTT output needs `release`: the value that hands it back")
        if self.object and self.release is not None and not _NUMBER.fullmatch(self.release):
            raise ValueError(f"the `release` of a BACnet output is a number, not '{self.release}'")
        if self.object and "input" in self.object:
            raise ValueError(f"{self.object} is an input, and cannot be written")
        if self.entity and (given := self.model_fields_set & {"release", "readback", "field"}):
            raise ValueError(f"an entity is read back and given back by itself, and takes no `{min(given)}`")
        return self


class ModeOutput(Writable):
    """Turns a thermostat to heating or to cooling."""

    #: What is written for each. On BACnet these are the numbers of two states.
    heat: str = "heat"
    cool: str = "cool"

    def value_for(self, *, heats: bool) -> float:
        """As a driver takes it."""
        if self.object:
            return float(self.heat if heats else self.cool)
        return float(heats)

    @model_validator(mode="after")
    def _has_two_modes(self) -> Self:
        if self.heat == self.cool:
            raise ValueError("`heat` and `cool` are the same")
        if self.object and (self.first_state is None or not (self.heat + self.cool).isdecimal()):
            raise ValueError(
                "on BACnet it is a binary or multi-state object, with states as `heat` and `cool`"
            )
        if self.entity:
            check_writable(self.entity, "mode")
        return self


class Output(Writable):
    kind: Annotated[Literal["power", "percent", "setpoint", "switch"], AnyCase]
    unit: Annotated[str, Unit] | None = None
    #: In the output's own unit.
    min: float | None = None
    max: float | None = None
    #: The smallest change that the device takes.
    step: Annotated[float, Field(ge=0.001)] | None = None
    #: What an MQTT switch is sent.
    on: str = "ON"
    off: str = "OFF"
    #: How long a thermostat takes to act on a new set point.
    delay_s: Annotated[float, Field(ge=0, le=3600)] = 0.0
    #: A value that stands is written again this often, for a device that has a watchdog.
    repeat_s: Annotated[float, Field(ge=5, le=86_400)] | None = None

    @property
    def is_switch(self) -> bool:
        return self.kind == "switch" or self.first_state == 0

    @property
    def own_unit(self) -> str:
        return self.unit or _OUTPUT_UNITS[self.kind][0]

    @property
    def bounds_c(self) -> tuple[float, float]:
        """Of a set point."""
        assert self.min is not None and self.max is not None
        k_per_unit, zero_c = UNITS[self.own_unit]
        return zero_c + k_per_unit * self.min, zero_c + k_per_unit * self.max

    def w_per_unit(self, rated_w: float) -> float:
        """For any but a set point. A switch is 0 or 1. Each of several devices is sent the same value."""
        if self.kind == "power":
            return UNITS[self.own_unit][0] * len(self.devices)
        return {"percent": rated_w / 100, "switch": rated_w}.get(self.kind, 1.0)

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if self.kind == "switch" and (given := self.model_fields_set & {"unit", "min", "max", "step"}):
            raise ValueError(f"a switch is on or off, and takes no `{min(given)}`")
        if self.model_fields_set & {"on", "off"} and not (self.kind == "switch" and self.topic):
            raise ValueError("`on` and `off` are for a switch on MQTT")
        if self.delay_s and self.kind != "setpoint":
            raise ValueError("`delay_s` is for a set point")
        if self.own_unit not in _OUTPUT_UNITS[self.kind]:
            raise ValueError(f"the unit of a {self.kind} output is {' or '.join(_OUTPUT_UNITS[self.kind])}")
        bounds = [bound for bound in (self.min, self.max) if bound is not None]
        if bounds != sorted(bounds):
            raise ValueError("`min` is above `max`")
        scale, offset = UNITS.get(self.own_unit, (1.0, 0.0))
        if self.kind == "setpoint" and not (
            len(bounds) == 2 and all(-20 <= scale * b + offset <= 55 for b in bounds)
        ):
            raise ValueError(f"a set point needs `min` and `max`, as room temperatures in {self.own_unit}")
        if self.kind != "setpoint" and any(b < 0 or (self.kind == "percent" and b > 100) for b in bounds):
            raise ValueError("`min` and `max` cannot be negative, nor over 100 for a percentage")
        if self.first_state is not None and self.kind == "setpoint":
            raise ValueError(f"a set point is an analog object, and {self.object} is none")
        if self.first_state == 1 and not self.states:
            raise ValueError(f"{self.object} needs `states`: the power or percent that each stands for")
        if min(self.states or [0]) < 0:
            raise ValueError("the `states` of an output cannot be negative")
        if self.entity:
            check_writable(self.entity, self.kind)
        return self


class OutputGroup(Output):
    """Several outputs that act as one, such as a room's two radiator valves. Its address is the first one's."""

    members: tuple[Output, ...]

    @property
    def devices(self) -> tuple[Writable, ...]:
        return self.members


class ModeGroup(ModeOutput):
    members: tuple[ModeOutput, ...]

    @property
    def devices(self) -> tuple[Writable, ...]:
        return self.members


def _check_members(members: Sequence[Writable]) -> None:
    if not members:
        raise ValueError("an empty list; give the outputs that are to act as one")
    if len({member.address for member in members}) < len(members):
        raise ValueError("one point stands twice")


def _modes(value: Any) -> Any:
    if not isinstance(value, list):
        return value
    members = TypeAdapter(list[ModeOutput]).validate_python(value)
    _check_members(members)
    if len({(each.value_for(heats=True), each.value_for(heats=False)) for each in members}) > 1:
        raise ValueError("modes that act as one must, on BACnet, all have the same states")
    shared = members[0].model_dump(exclude_unset=True)
    return ModeGroup(**shared, members=tuple(members)) if len(members) > 1 else members[0]


def _one_or_several(value: Any) -> Any:
    if not isinstance(value, list):
        return value
    members = TypeAdapter(list[Output]).validate_python(value)
    _check_members(members)
    if len({(each.kind, each.own_unit, each.states, each.first_state) for each in members}) > 1:
        raise ValueError("outputs that act as one must be of the same `kind` and `unit`")
    # What is written must suit them all.
    shared = members[0].model_dump(exclude_unset=True)
    for key, strictest in {"min": max, "max": min, "step": max, "delay_s": max, "repeat_s": min}.items():
        if given := [getattr(each, key) for each in members if key in each.model_fields_set]:
            shared[key] = strictest(given)
    return OutputGroup(**shared, members=tuple(members)) if len(members) > 1 else members[0]


class Points(Section):
    temp: TemperatureSensor
    output: Annotated[Output, BeforeValidator(_one_or_several)]
    #: Under `mode: both`, where `output` then cools.
    heating_output: Annotated[Output | None, BeforeValidator(_one_or_several)] = None
    #: Of a thermostat that must be told whether to heat or to cool. It may then have only one set point.
    mode: Annotated[ModeOutput | None, BeforeValidator(_modes)] = None
    #: The least that a thermostat allows between its two set points.
    least_gap_k: Annotated[float, Field(ge=0, le=10)] = 0.0
    power: PowerSensor | None = None
    window: WindowSensor | None = None
    running: RunningSensor | None = None

    @property
    def delay_s(self) -> float:
        """That of its slower output."""
        return max(each.delay_s for each in (self.output, self.heating_output) if each)

    @model_validator(mode="after")
    def _alike(self) -> Self:
        kinds = {
            (each.kind == "setpoint", each.is_switch) for each in (self.output, self.heating_output) if each
        }
        if len(kinds) > 1:
            raise ValueError(
                "`output` and `heating_output` must both be set points, both switches, or both powers"
            )
        if self.mode and self.output.kind != "setpoint":
            raise ValueError("`mode` is for a thermostat, whose output has `kind: setpoint`")
        if self.least_gap_k and not (self.heating_output and self.output.kind == "setpoint"):
            raise ValueError("`least_gap_k` is for a thermostat with an `output` and a `heating_output`")
        return self


class Gateway(Section):
    #: Where the MQTT points are, if not on the building's own broker.
    broker: str | None = None
    bacnet: Bacnet | None = None
    home_assistant: HomeAssistant | None = None
    #: How long a set point stands that someone else has changed, by hand or by the thermostat's schedule.
    local_change_s: Annotated[float, Field(ge=0, le=7 * 86_400)] = 7200.0
    outdoor: TemperatureSensor | None = None
    sun: SunSensor | None = None
    cap: CapSensor | None = None
    meter: Annotated[MeterSensor | list[MeterSensor], BeforeValidator(_meter)] | None = None

    @property
    def meter_points(self) -> list[MeterSensor]:
        """Those that add up to the meter."""
        if isinstance(self.meter, list):
            return self.meter
        return [self.meter] if self.meter else []
