"""How the gateway reaches a real building: its own settings, the sensors, and each zone's points."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, TypeAdapter, model_validator

from zonewatt.site.bacnet import Bacnet
from zonewatt.site.fields import Section, Watts
from zonewatt.site.home_assistant import HomeAssistant
from zonewatt.site.outputs import ModeOutput, Output, one_mode_or_several, one_output_or_several
from zonewatt.site.point import Point, Unit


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


class Points(Section):
    temp: TemperatureSensor
    output: Annotated[Output, BeforeValidator(one_output_or_several)]
    #: Under `mode: both`, where `output` then cools.
    heating_output: Annotated[Output | None, BeforeValidator(one_output_or_several)] = None
    #: Of a thermostat that must be told whether to heat or to cool. It may then have only one set point.
    mode: Annotated[ModeOutput | None, BeforeValidator(one_mode_or_several)] = None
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
