"""Every payload on the bus, with the operators' from `commands`. `topics` says where each one goes.

A message names the run and the step that it is for. Messages are never changed once sent, nor are
the arrays in them: in one process, sender and receivers share the same object.
"""

from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AwareDatetime, Field, GetPydanticSchema
from pydantic_core import core_schema

from zonewatt.commands import AnyCommand as AnyCommand
from zonewatt.commands import BookingCommand as BookingCommand
from zonewatt.commands import BookingResult as BookingResult
from zonewatt.commands import CapCommand as CapCommand
from zonewatt.commands import CapResult as CapResult
from zonewatt.commands import CircuitCommand as CircuitCommand
from zonewatt.commands import CircuitResult as CircuitResult
from zonewatt.commands import PeakCommand as PeakCommand
from zonewatt.commands import PeakResult as PeakResult
from zonewatt.commands import PriorityCommand as PriorityCommand
from zonewatt.commands import PriorityResult as PriorityResult
from zonewatt.horizon import Floats
from zonewatt.site.fields import Id, Priority, Strategy, Watts

LARGEST = 1e15
#: Every JSON reader holds whole numbers up to this one exactly.
LARGEST_COUNT = 2**53


def _array(least: float = -LARGEST, *, gaps: bool = False) -> GetPydanticSchema:
    """A numpy array that travels as a JSON list. With `gaps`, NaN travels as null."""
    number = core_schema.float_schema(allow_inf_nan=False, ge=least, le=LARGEST)
    numbers = core_schema.list_schema(core_schema.nullable_schema(number) if gaps else number)
    schema = core_schema.no_info_after_validator_function(
        partial(np.array, dtype=float),
        numbers,
        serialization=core_schema.plain_serializer_function_ser_schema(
            np.ndarray.tolist, return_schema=numbers
        ),
    )
    return GetPydanticSchema(lambda _type, _handler: schema)


Series = Annotated[Floats, _array()]
PowerSeries = Annotated[Floats, _array(0.0)]
Readings = Annotated[Floats, _array(gaps=True)]
Number = Annotated[float, Field(allow_inf_nan=False, ge=-LARGEST, le=LARGEST)]
Temperature = Annotated[float, Field(allow_inf_nan=False, ge=-273.15, le=1000)]
Count = Annotated[int, Field(ge=0, le=LARGEST_COUNT)]

Mode = Literal["cooling", "heating"]
#: Why a zone's power did not come from a fresh allowance and a solved plan.
Fallback = Literal["no_plan", "no_allowance", "no_sensor", "sensor_lost", "solver_failed"]
#: Why a zone does not plan: its window is open, another hand holds its output, its sensor misleads, or it
#: does not respond to its output. `trial` is only in the records of earlier releases.
HoldCause = Literal["window", "outranked", "sensor", "no_response", "trial"]
#: Why a unit that switches runs or waits. It runs out its minimum run time, or for its room's limits, comfort
#: or pre-cooling. It waits out its minimum off time, for the cap or its circuit, or because its room is
#: satisfied. One that is released runs or waits as its own thermostat says.
UnitReason = Literal[
    "minimum_run", "limit", "comfort", "precooling", "minimum_off", "cap", "circuit", "satisfied", "released"
]
#: Why a peak target rose. A billing month began, or the target was first chosen. Rooms went short, and their
#: comfort is worth more than the demand charge. The plans look ahead, and find holding it dearer than raising it.
#: The highest priority, or a room's limits, needed more. Loads that cannot be shed set a higher peak. Or an
#: operator entered one.
RaiseReason = Literal["new_month", "comfort", "plans", "priority", "unsheddable", "entered"]


@dataclass(slots=True, kw_only=True)
class Stamped:
    run: Count
    step: Count

    @property
    def stamp(self) -> tuple[int, int]:
        return self.run, self.step


@dataclass(slots=True, kw_only=True)
class Forecast:
    """The weather and the price, as means over each step of the horizon."""

    outdoor_c: Series
    sun_north_w_per_m2: Series
    sun_east_w_per_m2: Series
    sun_south_w_per_m2: Series
    sun_west_w_per_m2: Series
    sun_roof_w_per_m2: Series
    sky_loss_w_per_m2: Series
    price: Series

    @classmethod
    def of(cls, weather: Floats, price: Floats) -> "Forecast":
        """From a row for each step, with the columns of `rooms.WEATHER`."""
        columns: dict[str, Any] = dict(zip(cls.__slots__, [*weather.T, price], strict=True))
        return cls(**columns)

    def weather(self) -> Floats:
        return np.column_stack([getattr(self, name) for name in self.__slots__[:-1]])


@dataclass(slots=True, kw_only=True)
class Booking:
    """A zone is occupied for a time, whatever its schedule says."""

    id: Count
    zone: Id
    start: AwareDatetime
    end: AwareDatetime
    #: Where these are None, its schedule's.
    low_c: Temperature | None = None
    high_c: Temperature | None = None
    reason: str = ""


@dataclass(slots=True, kw_only=True)
class Tick(Stamped):
    """A step begins. It carries all that is in force, so every service acts on the same settings."""

    time: AwareDatetime
    revision: Count
    strategy: Strategy
    cap_w: PowerSeries
    forecast: Forecast
    #: The priorities that differ from the site file's.
    overrides: dict[Id, Priority] = field(default_factory=dict)
    #: Zones that nobody should wait for.
    offline: list[Id] = field(default_factory=list)
    allocator_online: bool = True
    #: Whether a simulation starts here, with the paper's equal shares. A resumed or real one never does.
    first: bool = False
    #: Whether the chain starts anew here, since its order has changed.
    reseed: bool = False
    #: Under `mode: both`: the zones that may heat in this step. The rest may cool.
    heating: list[Id] = field(default_factory=list)
    #: The circuits' caps that differ from the site file's.
    circuit_w: dict[Id, Watts] = field(default_factory=dict)
    #: Those that the next day or the horizon touches.
    bookings: list[Booking] = field(default_factory=list)
    #: What the loads that zonewatt does not control are expected to take of the cap. Export is negative.
    other_w: Series | None = None
    #: Under `peak_shaving`, `cap_w` is the lower of the peak target and this cap, which never gives way.
    hard_cap_w: PowerSeries | None = None
    #: What the zones plan within, where that is more than `cap_w`: pre-cooling down to the target would not pay.
    plan_cap_w: PowerSeries | None = None

    @property
    def limit_w(self) -> Floats:
        """The cap that must not be exceeded."""
        return self.cap_w if self.hard_cap_w is None else self.hard_cap_w

    @property
    def available_w(self) -> Floats:
        """What the cap leaves for the zones."""
        cap_w = self.cap_w if self.plan_cap_w is None else self.plan_cap_w
        return cap_w if self.other_w is None else np.maximum(cap_w - self.other_w, 0.0)

    @property
    def terms(self) -> object:
        """What decides who gets an allowance from whom."""
        return self.strategy, self.overrides, self.offline


@dataclass(slots=True, kw_only=True)
class Hold:
    """In place of a plan, the zone is reckoned to draw `power_w`."""

    cause: HoldCause
    power_w: Watts


@dataclass(slots=True, kw_only=True)
class State(Stamped):
    """A zone at the start of a step, and the power that it drew over the step before."""

    zone: Id
    time: AwareDatetime
    temp_c: Temperature | None
    power_w: Watts
    priority: Priority
    occupied: bool
    low_c: Temperature | None
    high_c: Temperature | None
    neighbours_c: dict[Id, Temperature | None]
    hold: Hold | None = None
    #: Whether the step before may teach the room's model. Not if it was aired, or its power is a guess.
    learn: bool = True
    #: In the step that starts.
    mode: Mode | None = None
    #: Over the step before: power that does not count against the cap.
    uncapped_w: Watts = 0.0
    #: Of a switched zone, whose `temp_c` is a mean over the step before: how far it swings about that.
    swing_k: Annotated[Number, Field(ge=0)] = 0.0
    #: Where `power_w` is a share of one meter: the mean temperature, by area, of the rooms that share it.
    shared_c: Temperature | None = None
    #: Under the demand limiter: how long before people come its thermostat may leave its night setting.
    lead_s: Annotated[Number, Field(ge=0)] | None = None


@dataclass(slots=True, kw_only=True)
class Plan(Stamped):
    """A zone's power over each step of the horizon, and the temperature it expects at each step's end."""

    zone: Id
    power_w: PowerSeries
    temp_c: Readings
    allowance_w: PowerSeries
    solve_s: Annotated[Number, Field(ge=0)] = 0.0
    fallback: Fallback | None = None
    #: For the first step: power that does not count against the cap, and what it takes to keep the limits.
    uncapped_w: Watts = 0.0
    essential_w: Watts = 0.0
    #: Of a zone that can do both: the mode that it would have in the next step.
    advice: Mode | None = None
    #: How far its model's predictions have lately been out, up to four hours ahead; and whether that is learned.
    miss_k: Annotated[Number, Field(ge=0)] | None = None
    learned: bool = False
    #: Under `peak_shaving`: what a watt more in each step would save it, in the tariff's currency.
    worth_per_w: Series | None = None
    #: Of its first step's power, what its fan takes whatever the room needs.
    floor_w: Watts = 0.0


@dataclass(slots=True, kw_only=True)
class Learned:
    """What a zone has learned of its room, for the allocator to keep. Only the zone can read it."""

    zone: Id
    #: What it rests on in the site file.
    basis: Annotated[list[Number], Field(max_length=20)]
    taught_s: Annotated[Number, Field(ge=0)]
    #: Of the prior, and of the learned model.
    misses_k: Annotated[list[Number], Field(max_length=20)]
    moments: Annotated[list[Number], Field(max_length=2000)]


@dataclass(slots=True, kw_only=True)
class Recalled(Learned):
    """The same, handed back to a zone whose process has started."""


@dataclass(slots=True, kw_only=True)
class Residual(Stamped):
    """one-to-one: what `zone` leaves to the next in the chain."""

    zone: Id
    residual_w: PowerSeries


@dataclass(slots=True, kw_only=True)
class Row(Stamped):
    """multi-to-one: a row of I_nf, the allowance of each zone with this priority."""

    priority: Priority
    allowance_w: PowerSeries


@dataclass(slots=True, kw_only=True)
class Allowance(Stamped):
    """negotiated: what a zone may draw if the negotiation ends here, and what it is asked to bid on."""

    zone: Id
    round: Count
    allowance_w: PowerSeries
    #: None in the last round, which is answered by a plan instead of a bid.
    offer_w: PowerSeries | None
    #: From 0 to 1: how much lower priorities would gain from power left to them in each step.
    scarcity: PowerSeries


@dataclass(slots=True, kw_only=True)
class Bid(Stamped):
    """negotiated: what a zone would do with its offer."""

    zone: Id
    round: Count
    demand_w: PowerSeries
    #: The mean shortfall that more power in each step would relieve.
    shortfall_k: Series
    #: That shortfall, weighted by how well power in each step reaches it.
    benefit_k: Series
    #: The power, held over the horizon, that moves the zone by one kelvin.
    w_per_k: Annotated[Number, Field(gt=0)]
    #: What it takes to keep the zone within its limits, if anything.
    essential_w: PowerSeries | None = None


@dataclass(slots=True, kw_only=True)
class Override:
    priority: Priority
    until: AwareDatetime | None = None
    reason: str = ""


@dataclass(slots=True, kw_only=True)
class CapEvent:
    id: Count
    cap_w: Watts
    start: AwareDatetime
    end: AwareDatetime
    reason: str = ""
    #: Of one that an outside party asked for: who, and its own name for the event that this is a part of.
    source: str = ""
    event: str = ""


@dataclass(slots=True, kw_only=True)
class OptOut:
    """An operator has declined an outside party's event."""

    id: Count
    source: str
    event: str
    until: AwareDatetime
    reason: str = ""


@dataclass(slots=True, kw_only=True)
class PeakEntry:
    """An operator's word on the demand window that holds `time`. It stands in place of what the meter showed."""

    id: Count
    time: AwareDatetime
    #: None strikes the window out.
    peak_w: Watts | None
    reason: str = ""


@dataclass(slots=True, kw_only=True)
class Settings:
    """What operators have changed. Ends are times, so changes lapse even with the allocator down."""

    revision: Count = 0
    #: None, here and for the cap, leaves the site file's in force.
    strategy: Strategy | None = None
    cap_w: Watts | None = None
    cap_events: list[CapEvent] = field(default_factory=list)
    overrides: dict[Id, Override] = field(default_factory=dict)
    #: For dashboards: every zone's priority when this was sent.
    priorities: dict[Id, Priority] = field(default_factory=dict)
    circuit_w: dict[Id, Watts] = field(default_factory=dict)
    bookings: list[Booking] = field(default_factory=list)
    opt_outs: list[OptOut] = field(default_factory=list)
    peaks: list[PeakEntry] = field(default_factory=list)


@dataclass(slots=True, kw_only=True)
class Notice:
    """Something that the operator should know, for as long as it stands."""

    kind: Annotated[str, Field(max_length=40, examples=["sensor_stuck"])]
    #: None if it is about the whole building.
    zone: Id | None = None
    #: In the building's time.
    since: AwareDatetime
    text: str


@dataclass(slots=True, kw_only=True)
class FeedNotices:
    """Those that stand about the outside services."""

    notices: list[Notice] = field(default_factory=list)


@dataclass(slots=True, kw_only=True)
class Summary(Stamped):
    """The building over the step that starts at `time`."""

    time: AwareDatetime
    power_w: Number
    request_w: Number
    cap_w: Watts
    price: Number
    outdoor_c: Number
    strategy: Strategy
    zones_out_of_band: Count
    zones_on_fallback: Count
    #: Whether the gateway only reads and plans, and writes nothing to the building.
    shadow: bool = False
    #: Sentences for the operator.
    notices: list[str] = field(default_factory=list)
    #: Whether `power_w` is a meter's mean over the step, rather than what was allowed.
    metered: bool = False
    #: The same notices, each with its kind, its zone and its beginning.
    notice_details: list[Notice] = field(default_factory=list)
    #: As in the step's `Meter`.
    meter_w: Number | None = None
    other_w: Number | None = None


@dataclass(slots=True, kw_only=True)
class Meter(Stamped):
    """The record of a step. Each array has one value for each zone, in the order of their ids."""

    time: AwareDatetime
    cap_w: Watts
    price: Number
    priority: list[Priority]
    temp_c: Readings
    request_w: PowerSeries
    power_w: PowerSeries
    fallbacks: dict[Id, Fallback] = field(default_factory=dict)
    control_s: Annotated[Number, Field(ge=0)] = 0.0
    #: Whether a meter stands behind `power_w`. How that is split among the zones is then an estimate.
    metered: bool = False
    #: Under the demand limiter: each thermostat's mean set point over the step, and how often it was written.
    setpoint_c: Readings | None = None
    writes: Series | None = None
    holds: dict[Id, HoldCause] = field(default_factory=dict)
    #: As in the step's tick; but only the bookings that touch the step.
    heating: list[Id] = field(default_factory=list)
    circuit_w: dict[Id, Watts] = field(default_factory=dict)
    bookings: list[Booking] = field(default_factory=list)
    #: On a site that has any: power that does not count against the cap.
    uncapped_w: PowerSeries | None = None
    #: The step's mean import on the meter that the cap covers; and whether a gap in its readings was filled.
    meter_w: Watts | None = None
    estimated: bool = False
    #: Under `cap_covers: building`: the mean of the loads that zonewatt does not control. Export is negative.
    other_w: Number | None = None
    #: Where equipment switches: each room's mean distance outside its band, minute by minute, and its starts.
    outside_k: Readings | None = None
    starts: Series | None = None
    #: As in the step's tick.
    hard_cap_w: Watts | None = None

    @property
    def limit_w(self) -> float:
        """The cap that must not be exceeded."""
        return self.cap_w if self.hard_cap_w is None else self.hard_cap_w

    @property
    def demand_w(self) -> float:
        """What the cap and the bill go by: the meter's mean, or without one the zones' sum."""
        return float(self.power_w.sum()) if self.meter_w is None else self.meter_w


@dataclass(slots=True, kw_only=True)
class UnitState:
    """A relay, or a unit that cycles under a thermostat. Without a `running` point that is inferred."""

    running: bool
    reason: UnitReason
    #: What its thermostat is set to now.
    setpoint_c: Temperature | None = None


@dataclass(slots=True, kw_only=True)
class DemandWindow:
    """The running demand window, as of the demand limiter's last update."""

    time: AwareDatetime
    start: AwareDatetime
    end: AwareDatetime
    #: Imported so far; expected by its end; and what the cap allows.
    used_kwh: Number
    projected_kwh: Number
    allowed_kwh: Number
    #: What the zones draw now, and under `cap_covers: building` what the other loads do. Export is negative.
    power_w: Number
    other_w: Number | None = None
    #: Whether these rest on ratings or on an old reading, for want of a meter to believe.
    estimated: bool = False
    units: dict[Id, UnitState] = field(default_factory=dict)


@dataclass(slots=True, kw_only=True)
class ChargePeak:
    """One demand charge, in the running billing month."""

    #: Its key in the tariff, such as `demand_charge` or `demand_charges[0]`.
    charge: str
    #: Its highest demand window so far, and when that began. They are None until one has counted.
    peak_w: Watts | None
    set_at: AwareDatetime | None
    #: The demand that the month is sure to be billed for, with its floor and its ratchet; and what that costs.
    billed_w: Watts
    cost: Number
    #: Under `peak_shaving`: what its windows are held to today, and when and why that last rose.
    target_w: Watts | None = None
    raised_at: AwareDatetime | None = None
    raised_for: RaiseReason | None = None


@dataclass(slots=True, kw_only=True)
class MonthPeaks:
    """The billing month's peaks, on a site with a demand charge. A charge that is out of season is left out."""

    time: AwareDatetime
    month_start: AwareDatetime
    month_end: AwareDatetime
    charges: list[ChargePeak] = field(default_factory=list)


@dataclass(slots=True, kw_only=True)
class Status:
    """Whether a process is online. The broker sends the offline one if the process cannot."""

    service: Annotated[str, Field(pattern=r"^[A-Za-z0-9_.-]{1,80}$")]
    online: bool
    zones: list[Id] = field(default_factory=list)
    #: Differs between processes, even under one service name.
    instance: Annotated[str, Field(max_length=80)] = ""


ForecastSeries = Literal["outdoor_c", "sun_w_per_m2", "price"]
_PLAUSIBLE = {"outdoor_c": (-70, 70), "sun_w_per_m2": (0, 2000), "price": (-LARGEST, LARGEST)}


@dataclass(slots=True, kw_only=True)
class ForecastPoint:
    time: AwareDatetime
    value: Annotated[Number, Field(strict=True)]


ForecastPoints = Annotated[list[ForecastPoint], Field(min_length=1, max_length=10_000)]


@dataclass(slots=True, kw_only=True)
class ForecastFeed:
    """A forecast for the gateway. It replaces the last one of its series."""

    series: ForecastSeries
    points: ForecastPoints

    def __post_init__(self) -> None:
        for place, (before, point) in enumerate(pairwise(self.points), 1):
            if point.time <= before.time:
                raise ValueError(
                    f"points.{place}.time: times must rise, but {point.time.isoformat()} "
                    f"follows {before.time.isoformat()}"
                )
        least, most = _PLAUSIBLE[self.series]
        for place, point in enumerate(self.points):
            if not least <= point.value <= most:
                raise ValueError(
                    f"points.{place}.value: {self.series} must be from {least} to {most}, not {point.value:g}"
                )


@dataclass(slots=True, kw_only=True)
class Discovery:
    """A device, in the form that Home Assistant's MQTT discovery reads."""

    device: dict[str, Any]
    origin: dict[str, Any]
    components: dict[str, dict[str, Any]]

    @property
    def device_id(self) -> str:
        return str(self.device.get("identifiers"))


@dataclass(slots=True, kw_only=True)
class HomeAssistantStatus:
    """Home Assistant announces itself, with the bare word `online`."""

    state: Literal["online", "offline"]


@dataclass(slots=True)
class Cleared:
    """Not a payload: it asks the broker to forget what it retains for this kind and key."""

    kind: type
    key: str


Message = (
    Tick | State | Plan | Residual | Row | Allowance | Bid | Settings | Summary | Meter | Status | Cleared
) | (
    DemandWindow
    | MonthPeaks
    | Learned
    | FeedNotices
    | ForecastFeed
    | AnyCommand
    | CapResult
    | Discovery
    | HomeAssistantStatus
)
ALLOCATOR = "allocator"
PLANT = "plant"
GATEWAY = "gateway"
FEEDS = "feeds"
