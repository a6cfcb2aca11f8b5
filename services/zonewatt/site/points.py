"""How the gateway reaches a real building: its own settings, and each zone's points."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, model_validator

from zonewatt.site.bacnet import Bacnet, Device, Object
from zonewatt.site.fields import AnyCase, Section, Watts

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
_OUTPUT_UNITS = {"power": ("W", "kW"), "percent": ("%",), "switch": ("",), "setpoint": ("C", "F", "K")}


def _unit(value: Any) -> Any:
    spelt = str(value).strip().lower().replace("°", "").replace("²", "2")
    return next((unit for unit in UNITS if unit.lower() == spelt), value)


def _topic(topic: str) -> str:
    if not 0 < len(topic.encode()) <= 1000 or re.search(r"[+#\x00-\x1f]", topic):
        raise ValueError(f"{topic!r:.80} must be one MQTT topic, with no wildcard")
    return topic


Unit = BeforeValidator(_unit)


class Point(Section):
    """An MQTT `topic`, perhaps with a `field` in its JSON; or a BACnet `device` and `object`."""

    topic: Annotated[str, AfterValidator(_topic)] | None = None
    field: str | None = None
    device: Device | None = None
    object: Object | None = None
    #: For a binary or multi-state object: what each of its states stands for, in the point's unit.
    states: Annotated[tuple[float, ...], Field(min_length=2, max_length=64)] | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        on_mqtt, on_bacnet = bool(self.topic or self.field), bool(self.device or self.object)
        if on_mqtt == on_bacnet or not (self.topic or (self.device and self.object)):
            raise ValueError("a point has either a `topic`, or a `device` and an `object`")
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
        return "mqtt" if self.topic else "bacnet"

    @property
    def address(self) -> str:
        return " ".join(filter(None, (self.topic, self.field, self.device, self.object)))


class Sensor(Point):
    unit: str
    #: How long a reading stands. A sensor that reports only on change needs a long one.
    stale_s: Annotated[float, Field(gt=0, le=1e9)] = 1800.0
    #: The field in its JSON that says when it was measured. A message that repeats this is no new reading.
    time_field: str | None = None

    @model_validator(mode="after")
    def _readable(self) -> Self:
        if self.time_field and not self.field:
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


class Output(Point):
    kind: Annotated[Literal["power", "percent", "setpoint", "switch"], AnyCase]
    unit: Annotated[str, Unit] | None = None
    #: In the output's own unit.
    min: float | None = None
    max: float | None = None
    #: The smallest change that the device takes.
    step: Annotated[float, Field(ge=0.001)] | None = None
    #: What hands the device back to its own control. A BACnet point with a priority array needs none.
    release: str | None = None
    #: What an MQTT switch is sent.
    on: str = "ON"
    off: str = "OFF"
    #: How long a thermostat takes to act on a new set point.
    delay_s: Annotated[float, Field(ge=0, le=3600)] = 0.0

    @property
    def is_switch(self) -> bool:
        return self.kind == "switch" or self.first_state == 0

    @property
    def own_unit(self) -> str:
        return self.unit or _OUTPUT_UNITS[self.kind][0]

    def w_per_unit(self, rated_w: float) -> float:
        """For any but a set point. A switch is 0 or 1."""
        return {"percent": rated_w / 100, "switch": rated_w}.get(
            self.kind, UNITS.get(self.own_unit, (1.0,))[0]
        )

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
        if self.topic and self.release is None:
            raise ValueError("an MQTT output needs `release`: the value that hands it back")
        if self.object and self.release is not None and not re.fullmatch(r"-?\d+(\.\d+)?", self.release):
            raise ValueError(f"the `release` of a BACnet output is a number, not '{self.release}'")
        if self.first_state is not None and self.kind == "setpoint":
            raise ValueError(f"a set point is an analog object, and {self.object} is none")
        if self.first_state == 1 and not self.states:
            raise ValueError(f"{self.object} needs `states`: the power or percent that each stands for")
        if min(self.states or [0]) < 0:
            raise ValueError("the `states` of an output cannot be negative")
        if self.object and "input" in self.object:
            raise ValueError(f"{self.object} is an input, and cannot be written")
        return self


class Points(Section):
    temp: TemperatureSensor
    output: Output
    #: Under `mode: both`, where `output` then cools.
    heating_output: Output | None = None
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
        return self


class Gateway(Section):
    #: Where the MQTT points are, if not on the building's own broker.
    broker: str | None = None
    bacnet: Bacnet | None = None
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
