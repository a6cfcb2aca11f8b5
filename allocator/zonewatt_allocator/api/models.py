"""What the API answers with. Measurements are those of the last finished step, and null before the first.

Where there is no cap, a cap or an allowance is null.
"""

from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Literal

from pydantic import BaseModel, Field

from zonewatt.messages import (
    Booking,
    CapEvent,
    Fallback,
    ForecastSeries,
    Mode,
    Notice,
    OptOut,
    Override,
    PeakEntry,
    RaiseReason,
    UnitReason,
    UnitState,
)
from zonewatt.site.fields import Strategy

#: Or a circuit, as `circuit:NAME`.
Limit = (
    Literal["higher_priorities", "cap", "equipment", "mode", "sensor", "controller"]
    | Annotated[str, Field(pattern="^circuit:")]
)


class Problem(BaseModel):
    detail: str = Field(examples=["there is no zone '1o1'; did you mean '101'?"])


class Health(BaseModel):
    ok: bool
    broker: bool = Field(description="Whether the allocator is connected to the broker")
    database: str = Field(description="'ok', or what is wrong")
    failing: bool = Field(
        False, description="Whether it keeps meeting unexpected errors, which its log gives"
    )


class ChargeView(BaseModel):
    charge: str = Field(description="Its key in the tariff", examples=["demand_charges[0]"])
    name: str = Field(description="For people", examples=["Demand charge 1, 14:00-20:00"])
    peak_w: float | None = Field(description="Its highest demand window so far this month")
    set_at: datetime | None = Field(description="When that window began")
    billed_w: float = Field(description="What the month is sure to be billed for, with any floor and ratchet")
    cost: float = Field(description="Of that, in the tariff's currency")
    target_w: float | None = Field(description="Under `peak_shaving`: what its windows are held to today")
    raised_at: datetime | None
    raised_for: RaiseReason | None
    why: str | None = Field(description="Why the target was last raised, as a sentence")


class PeaksView(BaseModel):
    time: datetime
    month_start: datetime
    month_end: datetime
    charges: list[ChargeView] = Field(description="Those in season")


class WindowView(BaseModel):
    """The running demand window, as on MQTT."""

    time: datetime
    start: datetime
    end: datetime
    used_kwh: float
    projected_kwh: float
    allowed_kwh: float | None = Field(description="By the cap or the peak target. Null with neither")
    power_w: float
    other_w: float | None
    estimated: bool
    units: dict[str, UnitState]


class BuildingView(BaseModel):
    name: str
    mode: Literal["cooling", "heating", "both"]
    timezone: str
    currency: str
    step_s: int
    window_s: int = Field(description="The length of the demand window")
    cap_covers: Literal["hvac", "building"]
    strategy: Strategy
    revision: int = Field(description="Rises with every change of settings")
    run: int | None = None
    step: int | None = None
    time: datetime | None = None
    age_s: float | None = Field(None, description="Wall-clock seconds since the plant's last tick")
    pace_s: float | None = Field(None, description="Wall-clock seconds from tick to tick, as lately seen")
    stale: str | None = Field(None, description="Why these figures are out of date, if they are")
    shadow: bool = Field(False, description="Whether the gateway only watches, and writes nothing")
    notices: list[str] = Field(
        [], examples=[["No weather forecast: using the outdoor sensor and the day before"]]
    )
    notice_details: list[Notice] = Field([], description="As /notices gives them, with none left out")
    power_w: float | None = Field(None, description="The zones' own", examples=[20_950])
    metered: bool = Field(
        False,
        description="Whether a meter stands behind that. Its split among zones and levels is then an estimate",
    )
    meter_w: float | None = Field(None, description="The mean import on the meter that the cap covers")
    estimated: bool = Field(False, description="Whether a gap in that meter's readings was filled")
    other_w: float | None = Field(
        None, description="Under `cap_covers: building`: the loads that are not zones. Export is negative"
    )
    demand_w: float | None = Field(
        None, description="What is held against the cap: `meter_w`, or without one `power_w`"
    )
    power_by_priority_w: dict[int, float] = Field({}, examples=[{1: 9100, 2: 8600, 3: 3250}])
    request_w: float | None = Field(None, description="What the zones asked for, before the guard")
    cap_w: float | None = Field(
        None,
        description="The lower of the hard cap and any peak target. Null with neither",
        examples=[21_000],
    )
    hard_cap_w: float | None = Field(None, description="The cap that never gives way. Null with none")
    peak_shaving: bool = False
    peaks: PeaksView | None = Field(None, description="As /peaks gives them")
    price: float | None = None
    outdoor_c: float | None = None
    zones: int
    zones_online: int = 0
    zones_out_of_band: int = 0
    offline: list[str] = Field(description="Zones with no live controller")
    fallbacks: dict[str, Fallback] = {}
    starved_priorities: list[int] = Field([], description="Levels with a zone out of band for lack of power")
    services: dict[str, bool] = Field(description="Whether each process is online")


class PlanView(BaseModel):
    """One value for each step from the zone's `time` on. Temperatures and bands are at each step's end."""

    power_w: list[float]
    temp_c: list[float | None]
    allowance_w: list[float | None]
    low_c: list[float | None]
    high_c: list[float | None]


class ZoneView(BaseModel):
    id: str
    name: str
    floor: int
    area_m2: float
    max_power_w: float
    priority: int = Field(description="With any override, even one that starts at the next step")
    configured_priority: int
    override: Override | None
    online: bool
    circuit: str | None = None
    cycles: bool = Field(False, description="Whether its own thermostat switches a unit on and off")
    limit_low_c: float | None = Field(None, description="Its limits hold at all hours")
    limit_high_c: float | None = None
    mode: Mode | None = Field(None, description="Whether it could heat or cool in the step")
    uncapped_w: float | None = Field(
        None, description="Power that does not count against the cap, such as gas"
    )
    miss_k: float | None = Field(
        None, description="The recent error of its predictions, up to four hours ahead"
    )
    learned: bool = Field(False, description="Whether it plans with a model that it has learned")
    time: datetime | None = None
    temp_c: float | None = None
    occupied: bool = False
    low_c: float | None = None
    high_c: float | None = None
    outside_band_k: float | None = Field(None, description="Positive above the band, negative below")
    out_of_band: bool = Field(False, description="By more than a sensor's error")
    setpoint_c: float | None = Field(None, description="Under the demand limiter: its mean over the step")
    running: bool | None = Field(
        None, description="Of a relay or a unit that cycles: whether it ran at the limiter's last update"
    )
    reason: UnitReason | None = Field(None, description="Why that unit is to run, or to wait")
    setpoint_now_c: float | None = Field(None, description="What that unit's thermostat is set to now")
    power_w: float | None = None
    request_w: float | None = None
    allowance_w: float | None = None
    starved: bool = Field(False, description="Out of its band for lack of allowance")
    fallback: Fallback | None = None
    limited_by: Limit | None = None
    why: str = Field("No step has finished yet.", description="What limits the zone, as a sentence")
    plan: PlanView | None = None


class PriorityView(BaseModel):
    zone: str
    priority: int
    configured_priority: int
    override: Override | None


Stored = Annotated[
    bool, Field(description="False while a lower cap is in force that the database could not take")
]


class CapView(BaseModel):
    """The hard cap. A peak target may lie below it."""

    time: datetime = Field(description="When the next step begins")
    cap_w: float | None = Field(
        description="For the next step, with any override, events and gateway's cap point"
    )
    configured_cap_w: float | None = Field(description="The site file's, for the next step")
    override_w: float | None
    horizon_w: list[float | None]
    events: list[CapEvent]
    opt_outs: list[OptOut] = []
    stored: Stored = True


@dataclass(slots=True, kw_only=True)
class AddedCapEvent(CapEvent):
    stored: Stored


class CircuitView(BaseModel):
    name: str
    within: str | None
    cap_w: float = Field(description="For the next step, with any override")
    configured_cap_w: float
    override_w: float | None
    power_w: float | None = Field(description="In the last step. An estimate, where the building is metered")
    full: bool = Field(False, description="Whether all of its cap was in use")
    zones: int = Field(description="How many it holds, with those of the circuits within it")
    stored: Stored = True


class StrategyView(BaseModel):
    strategy: Strategy
    configured_strategy: Strategy


class LevelView(BaseModel):
    priority: int
    zones: list[str]
    planned_w: list[float] = Field(description="The sum of its zones' plans")


class RowView(BaseModel):
    priority: int
    zones: list[str]
    allowance_w: list[float | None] = Field(description="For each of its zones")


class LinkView(BaseModel):
    zone: str
    priority: int
    allowance_w: list[float | None] | None


class OutlookView(BaseModel):
    strategy: Strategy
    step: int | None = None
    time: datetime | None = None
    cap_w: list[float | None] = []
    hard_cap_w: list[float | None] = []
    other_w: list[float] | None = Field(
        None, description="What the plans expect other loads to take of the cap. Export is negative"
    )
    price: list[float] = []
    levels: list[LevelView] = []


class AllocationView(OutlookView):
    rows: list[RowView] = Field([], description="multi-to-one: I_nf")
    chain: list[LinkView] = Field([], description="one-to-one: the zones in their order")


class Frame(BaseModel):
    """The data of one server-sent event."""

    building: BuildingView
    zones: list[ZoneView] = Field(description="Without their plans")
    cap: CapView
    outlook: OutlookView
    circuits: list[CircuitView] = []
    bookings: list[Booking] = []
    window: WindowView | None = None
    peak_entries: list[PeakEntry] = []


class ForecastView(BaseModel):
    series: ForecastSeries
    points: int
    start: datetime
    end: datetime


class BuildingRecord(BaseModel):
    time: datetime
    power_w: float
    cap_w: float | None
    hard_cap_w: float | None
    price: float
    power_by_priority_w: dict[int, float]
    metered: bool = False
    meter_w: float | None = None
    estimated: bool = False
    other_w: float | None = None
    demand_w: float


class ZoneRecord(BaseModel):
    time: datetime
    zone: str
    name: str
    priority: int
    occupied: bool
    low_c: float | None
    high_c: float | None
    temp_c: float | None
    request_w: float
    power_w: float
    cap_w: float | None
    price: float
    setpoint_c: float | None = None
    mode: Mode | None = None
    uncapped_w: float | None = None
    meter_w: float | None = Field(None, description="The building's, as are `estimated` and `other_w`")
    estimated: bool = False
    other_w: float | None = None
    hard_cap_w: float | None = None
