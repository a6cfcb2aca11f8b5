"""The points that are written: a power, a relay, a set point or a mode, each alone or as one of several."""

import re
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, TypeAdapter, model_validator

from zonewatt.site.fields import AnyCase
from zonewatt.site.home_assistant import check_writable
from zonewatt.site.point import UNITS, Point, Unit

#: What a set point with no `step` is written in.
USUAL_STEP_K = 0.1
#: A thermostat that takes turns under a cap is written up to six times an hour.
TURNS_WRITES_PER_DAY = 144
_OUTPUT_UNITS = {"power": ("W", "kW"), "percent": ("%",), "switch": ("",), "setpoint": ("C", "F", "K")}
_NUMBER = re.compile(r"-?\d+(\.\d+)?")


def is_too_few_for_turns(writes_per_day: int | None) -> bool:
    return writes_per_day is not None and writes_per_day < TURNS_WRITES_PER_DAY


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


def one_mode_or_several(value: Any) -> Any:
    if not isinstance(value, list):
        return value
    members = TypeAdapter(list[ModeOutput]).validate_python(value)
    _check_members(members)
    if len({(each.value_for(heats=True), each.value_for(heats=False)) for each in members}) > 1:
        raise ValueError("modes that act as one must, on BACnet, all have the same states")
    shared = members[0].model_dump(exclude_unset=True)
    return ModeGroup(**shared, members=tuple(members)) if len(members) > 1 else members[0]


def one_output_or_several(value: Any) -> Any:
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
