"""Every key of a site file, with its default. Checks that span several zones are in `references`."""

from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property
from math import inf
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args
from zoneinfo import ZoneInfo, available_timezones

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    field_validator,
    model_validator,
)

from zonewatt.errors import did_you_mean
from zonewatt.site.calendar import Calendar, iso_date
from zonewatt.site.demand_charges import DemandCharge
from zonewatt.site.feeds import Feeds
from zonewatt.site.fields import (
    MAX_ZONES,
    NO_CAP_W,
    AnyCase,
    Celsius,
    Id,
    Priority,
    Section,
    Side,
    Strategy,
    Watts,
)
from zonewatt.site.fitted import FittedModel
from zonewatt.site.home_assistant import Entity, climate_entities, with_thermostat_points
from zonewatt.site.meter_file import MeterFile
from zonewatt.site.outputs import Output
from zonewatt.site.periods import Caps, Prices, Schedule
from zonewatt.site.points import Gateway, Points
from zonewatt.site.prices import PriceSeries
from zonewatt.site.problems import Problem, ProblemsError

FORMAT_VERSION = 1
MAX_CIRCUITS = 1000
MOST_STAGES = 4
PAPER_AREA_M2 = 12.0
PAPER_MAX_POWER_W = 2000.0
#: The mean of the paper's tariff. Any tariff is scaled to it, so alpha means the same in any currency.
PAPER_PRICE_LEVEL = 0.66

Cop = Annotated[float, Field(ge=0.1, le=20)]
RoomModel = Literal["standard", "paper"]
ROOM_MODELS = get_args(RoomModel)


def timezone_named(name: str) -> str:
    try:
        return ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        known = {zone.lower(): zone for zone in available_timezones()}
    if name.lower() not in known:
        raise ValueError(f"'{name}' is not an IANA time zone{did_you_mean(name, known.values())}")
    return known[name.lower()]


def _all_day(key: str, value: Any) -> list[dict[str, Any]]:
    return [{"from": "00:00", "to": "24:00", key: value}]


def _cap_periods(value: Any) -> Any:
    return value if isinstance(value, list) else _all_day("cap_w", value)


def _is_true(value: Any) -> bool:
    """What is no flag at all is refused later, under its own key."""
    try:
        return TypeAdapter(bool).validate_python(value)
    except ValidationError:
        return False


def _divides_the_hour(span_s: int) -> int:
    if span_s < 60 or span_s % 60 or 3600 % span_s:
        raise ValueError(f"{span_s} s must be whole minutes that divide an hour, such as 300 or 900")
    return span_s


def _room_model(value: Any) -> Any:
    if isinstance(value, FittedModel):
        return value
    if (name := str(value).strip().lower()) not in ROOM_MODELS:
        raise ValueError(f"should be {', '.join(ROOM_MODELS)}, or the name of a file from `zonewatt fit`")
    return name


def _price_series(value: Any) -> Any:
    if not isinstance(value, PriceSeries):
        raise ValueError("should be the name of a CSV file or a workbook")
    return value


class Location(Section):
    latitude: Annotated[float, Field(ge=-90, le=90)]
    longitude: Annotated[float, Field(ge=-180, le=180)]


class Building(Section):
    #: An EnergyPlus model with its own HVAC: a file, or the name of one that comes with EnergyPlus.
    model: Path


class Limits(Section):
    """They hold at all hours, whether or not a room is occupied."""

    low_c: Celsius | None = None
    high_c: Celsius | None = None

    @model_validator(mode="after")
    def _upright(self) -> Self:
        if self.low_c is not None and self.high_c is not None and self.low_c >= self.high_c:
            raise ValueError(f"low_c {self.low_c:g} is not below high_c {self.high_c:g}")
        return self


class Circuit(Section):
    cap_w: Watts
    within: Id | None = None


class OnOff(Section):
    min_on_s: Annotated[float, Field(ge=0, le=86_400)] = 300.0
    min_off_s: Annotated[float, Field(ge=0, le=86_400)] = 300.0
    #: Of a unit under a thermostat. Its rating is that of all its stages together.
    stages: Annotated[int, Field(ge=1, le=MOST_STAGES)] = 1
    #: Of a heat pump: how far short of its set point the room is when resistance heat comes on.
    aux_heat_k: Annotated[float, Field(ge=0.5, le=20)] | None = None


class Simulation(Section):
    """What plant-sim adds to a drawn building under `cap_covers: building`. No controller reads it."""

    #: While the rooms are occupied. A quarter of it stays on when they are empty.
    other_loads_w_per_m2: Annotated[float, Field(ge=0, le=10_000)] = 16.0
    #: What the solar panels give under a clear sky at 1,000 W/m².
    solar_w: Watts = 0.0
    #: A meter's export, in the place of `other_loads_w_per_m2`.
    other_loads: MeterFile | None = None


class Tariff(Section):
    currency: str = ""
    periods: Prices = Field(default=_all_day("price", 1), validate_default=True)
    #: For each kW of a month's highest demand window.
    demand_charge: Annotated[float, Field(ge=0, le=1e12)] = 0.0
    demand_charges: list[DemandCharge] = Field(default_factory=list, max_length=20)
    #: The day of the month on which their billing month begins.
    billing_day: Annotated[int, Field(ge=1, le=28)] = 1
    prices: Annotated[PriceSeries | None, PlainValidator(_price_series)] = None
    #: The span over which the utility takes the mean that the cap and the demand charge are on.
    demand_window_s: Annotated[int, AfterValidator(_divides_the_hour)] | None = None

    @property
    def charges(self) -> dict[str, DemandCharge]:
        """Every demand charge, by its key. The single `demand_charge` is a plain one."""
        plain = {"demand_charge": DemandCharge(price=self.demand_charge)} if self.demand_charge else {}
        return plain | {f"demand_charges[{place}]": each for place, each in enumerate(self.demand_charges)}

    @property
    def has_periods(self) -> bool:
        return "periods" in self.model_fields_set


class Zone(Section):
    id: Id
    name: Annotated[str, Field(max_length=200)] = ""
    priority: Priority
    schedule: str
    area_m2: Annotated[float, Field(ge=0.1, le=1e6)] = PAPER_AREA_M2
    max_power_w: Watts | None = None
    safe_power_w: Watts = 0.0
    cop: Cop | None = None
    floor: int = 1
    walls: dict[Annotated[Side, AnyCase], Id] = Field(default_factory=dict)
    above: Id | None = None
    window_ratio: Annotated[float, Field(ge=0, le=0.9)] = 0.17
    gains_w_per_m2: Annotated[float, Field(ge=0, le=10_000)] = 7.4
    model: Annotated[RoomModel | FittedModel, PlainValidator(_room_model)] = "standard"
    points: Points | None = None
    #: Under `mode: both`, for a zone that can do only one.
    mode: Annotated[Literal["cooling", "heating"], AnyCase] | None = None
    heating_cop: Cop | None = None
    heating_max_power_w: Watts | None = None
    heating_capped: bool | None = None
    limits: Limits = Limits()
    circuit: Id | None = None
    on_off: OnOff | None = None
    #: Home Assistant's, which stand for the zone's `points`.
    thermostat: Annotated[tuple[Entity, ...], BeforeValidator(climate_entities)] = ()
    #: The most that its thermostat may be written, where a cloud sets a limit.
    writes_per_day: Annotated[int, Field(ge=8, le=100_000)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _with_its_thermostats_points(cls, data: Any) -> Any:
        return with_thermostat_points(data)

    @property
    def size(self) -> float:
        """How many of the paper's rooms this one is worth."""
        return self.area_m2 / PAPER_AREA_M2


class Site(Section):
    version: int
    name: Id
    timezone: Annotated[str, AfterValidator(timezone_named)] = "UTC"
    mode: Annotated[Literal["cooling", "heating", "both"], AnyCase] = "cooling"
    strategy: Annotated[Strategy, AnyCase] = "negotiated"
    cap_w: Annotated[Caps, BeforeValidator(_cap_periods)]
    weather: Path | None = None
    location: Location | None = None
    start: Annotated[date, BeforeValidator(iso_date), Field(ge=date(1970, 1, 8), le=date(2200, 1, 1))] = date(
        2026, 7, 8
    )
    tariff: Tariff = Tariff()
    schedules: dict[str, Schedule]
    zones: Annotated[list[Zone], Field(min_length=1, max_length=MAX_ZONES)]
    step_s: Annotated[int, AfterValidator(_divides_the_hour)] = 900
    horizon_steps: Annotated[int, Field(ge=1, le=288)] = 32
    alpha: Annotated[float, Field(ge=1e-4, le=1e6)] = 100.0
    energy_cost: Annotated[Literal["quadratic", "linear"], AnyCase] = "quadratic"
    move_weight: Annotated[float, Field(ge=0, le=1e4)] = 10.0
    margin_sigmas: Annotated[float, Field(ge=0, le=10)] = 1.5
    guard: bool = True
    cop: Cop = 1.0
    deadline_s: Annotated[float, Field(ge=0.1, le=3600)] | None = None
    coast_s: Annotated[float, Field(ge=0, le=1e7)] = 7200.0
    retention_days: Annotated[float, Field(gt=0, le=36_500)] = 30.0
    gateway: Gateway | None = None
    building: Building | None = None
    heating_cop: Cop | None = None
    #: False for heat that does not count against the cap, such as gas.
    heating_capped: bool = True
    limits: Limits = Limits()
    holidays: Calendar = Field(default_factory=list)
    circuits: dict[Id, Circuit] = Field(default_factory=dict, max_length=MAX_CIRCUITS)
    #: In alpha's place: the energy, at the mean price, that is worth spending against an hour 1 K out of band.
    comfort_kwh_per_m2: Annotated[float, Field(ge=1e-4, le=1e3)] | None = None
    learn: bool = False
    feeds: Feeds | None = None
    #: Under `building`, the cap and the meter include loads that zonewatt does not control.
    cap_covers: Annotated[Literal["hvac", "building"], AnyCase] = "hvac"
    simulation: Simulation = Simulation()
    #: Whether zonewatt holds the demand to the peak that pays best. `cap_w` may then be left out.
    peak_shaving: bool = False

    @model_validator(mode="before")
    @classmethod
    def _needs_no_cap_to_shave(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        if data.get("cap_w") is None and _is_true(data.get("peak_shaving")):
            return data | {"cap_w": NO_CAP_W}
        return data

    @field_validator("version")
    @classmethod
    def _known_version(cls, version: int) -> int:
        if version != FORMAT_VERSION:
            raise ValueError(f"this zonewatt reads version {FORMAT_VERSION}, not {version}")
        return version

    @field_validator("zones")
    @classmethod
    def _in_id_order(cls, zones: list[Zone]) -> list[Zone]:
        # Every array over zones has this order, so sums do not depend on how the file lists them.
        return sorted(zones, key=lambda zone: zone.id)

    @model_validator(mode="after")
    def _priced_from_the_start(self) -> Self:
        # A real building runs from now, whatever `start` says.
        if (series := self.tariff.prices) and not self.tariff.has_periods and not self.gateway:
            first, last = map(self.local, series.span)
            if not first <= self.time_of(0) < last:
                cause = (
                    f"{series.path} runs from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}, and the run "
                    f"starts on {self.start}; change `start`, or give `periods` for the times that it lacks"
                )
                raise ProblemsError([Problem(("tariff", "prices"), cause)])
        return self

    @model_validator(mode="after")
    def _metered_as_it_says(self) -> Self:
        problems = []
        if self.window_s % self.step_s:
            cause = f"it must be a whole number of steps, and `step_s` is {self.step_s}; shorten that"
            problems.append(Problem(("tariff", "demand_window_s"), cause))
        if self.cap_covers == "building" and not self.is_metered:
            cause = "only the building's meter shows its other loads; give `gateway.meter`"
            problems.append(Problem(("cap_covers",), cause))
        if self.simulation != Simulation() and (self.cap_covers != "building" or self.building):
            cause = "it is for a site with `cap_covers: building` and no EnergyPlus model of its own"
            problems.append(Problem(("simulation",), cause))
        if problems:
            raise ProblemsError(problems)
        return self

    @model_validator(mode="after")
    def _room_for_each_gap(self) -> Self:
        for zone in self.zones:
            if zone.points and zone.points.least_gap_k:
                low_c, high_c = self.sides[1].setpoint_limits_of(zone)
                if low_c >= high_c:
                    cause = f"zone {zone.id}: its `limits` lie closer together than its `least_gap_k`"
                    raise ProblemsError([Problem(("zones",), cause)])
        return self

    @cached_property
    def index(self) -> dict[str, int]:
        """Each zone's place in `zones`, and in every array over zones."""
        return {zone.id: place for place, zone in enumerate(self.zones)}

    @property
    def sign(self) -> float:
        """Which way power moves a room's temperature, on a site that only heats or only cools."""
        return 1.0 if self.mode == "heating" else -1.0

    @property
    def sides(self) -> tuple["Site", "Site"]:
        """The site as it cools, and as it heats. One that does only one of them is both."""
        if self.mode != "both":
            return self, self
        return self.model_copy(update={"mode": "cooling"}), self.model_copy(update={"mode": "heating"})

    @property
    def step(self) -> timedelta:
        return timedelta(seconds=self.step_s)

    @property
    def is_metered(self) -> bool:
        """Whether the cap is held on one meter."""
        return bool(self.building or (self.gateway and self.gateway.meter))

    @property
    def has_demand_window(self) -> bool:
        """Whether the cap is held as a mean over each demand window, since thermostats decide the power."""
        return self.is_metered or any(map(self.cycles, self.zones))

    @property
    def has_demand_limiter(self) -> bool:
        """Without it the guard alone holds the cap, on the zones' plans."""
        return self.has_demand_window or any(map(self.is_relay, self.zones))

    @property
    def comfort_worth(self) -> float:
        """`comfort_kwh_per_m2`, or what `alpha` comes to in its terms."""
        return self.comfort_kwh_per_m2 or self.alpha / (PAPER_AREA_M2 * self.cop * PAPER_PRICE_LEVEL)

    @property
    def highest_cap_w(self) -> float | None:
        """Of the site file's. None if it gives none."""
        return max((period.cap_w for period in self.cap_w if period.cap_w < NO_CAP_W), default=None)

    @property
    def window_s(self) -> int:
        """The length of the demand window."""
        return self.tariff.demand_window_s or self.step_s

    @property
    def setpoint_interval_s(self) -> int:
        """How often equipment that modulates gets a new set point: whole minutes, five at most, that divide
        a step in three or more."""
        minutes = self.step_s // 60
        return 60 * max((m for m in range(1, 6) if minutes % m == 0 and minutes >= 3 * m), default=1)

    @property
    def beat_s(self) -> int:
        """The released name of `setpoint_interval_s`."""
        return self.setpoint_interval_s

    @property
    def control_interval_s(self) -> int:
        """How often the demand limiter updates. Equipment that switches is looked at every minute."""
        return 60 if any(map(self.on_off_of, self.zones)) else self.setpoint_interval_s

    @cached_property
    def wait_s(self) -> float:
        """How long, on the wall clock, the plant waits for a step's plans."""
        return self.deadline_s or 10.0 + len(self.zones) / 100

    def zone(self, zone_id: str) -> Zone:
        return self.zones[self.index[zone_id]]

    def groups_of(self, size: int) -> list[list[str]]:
        """The zones' ids, packed `size` to a process."""
        ids = list(self.index)
        return [ids[first : first + size] for first in range(0, len(ids), size)]

    def is_two_way(self, zone: Zone) -> bool:
        return self.mode == "both" and zone.mode is None

    def cop_of(self, zone: Zone) -> float:
        heating_cop = (zone.heating_cop or self.heating_cop) if self.mode == "heating" else None
        return heating_cop or zone.cop or self.cop

    def counts(self, zone: Zone) -> bool:
        """Whether the zone's power counts against the caps."""
        return self.mode != "heating" or (
            self.heating_capped if zone.heating_capped is None else zone.heating_capped
        )

    def output_of(self, zone: Zone) -> Output | None:
        if zone.points is None:
            return None
        return (zone.points.heating_output if self.mode == "heating" else None) or zone.points.output

    def rated_power_of(self, zone: Zone) -> float:
        if self.mode == "both":
            return max(
                side.rated_power_of(zone) for side in self.sides if (zone.mode or side.mode) == side.mode
            )
        if self.mode == "heating" and zone.heating_max_power_w is not None:
            return zone.heating_max_power_w
        if zone.max_power_w is None:
            return PAPER_MAX_POWER_W * zone.size / self.cop_of(zone)
        return zone.max_power_w

    def max_power_of(self, zone: Zone) -> float:
        """The most that the zone can be given: its rating, or less if its output is bounded."""
        if self.mode == "both":
            return max(side.max_power_of(zone) for side in self.sides)
        rated_w = self.rated_power_of(zone) * ((zone.mode or self.mode) == self.mode)
        output = self.output_of(zone)
        most = (max(output.states) if output.states else output.max) if output else None
        if not output or output.kind == "setpoint" or most is None:
            return rated_w
        return min(rated_w, most * output.w_per_unit(rated_w))

    def limits_of(self, zone: Zone) -> tuple[float, float]:
        """Each is infinite if there is none."""
        lows_c = [c for c in (zone.limits.low_c, self.limits.low_c, -inf) if c is not None]
        highs_c = [c for c in (zone.limits.high_c, self.limits.high_c, inf) if c is not None]
        return lows_c[0], highs_c[0]

    def setpoint_limits_of(self, zone: Zone) -> tuple[float, float]:
        """On a site that only heats or only cools: its limits, and clear of the other set point where that rests."""
        low_c, high_c = self.limits_of(zone)
        points = zone.points
        if not (points and points.heating_output and points.least_gap_k):
            return low_c, high_c
        if self.mode == "heating":
            return low_c, min(high_c, points.output.bounds_c[1]) - points.least_gap_k
        return max(low_c, points.heating_output.bounds_c[0]) + points.least_gap_k, high_c

    def on_off_of(self, zone: Zone) -> OnOff | None:
        outputs = (zone.points.output, zone.points.heating_output) if zone.points else ()
        return zone.on_off or (OnOff() if any(each and each.is_switch for each in outputs) else None)

    def has_thermostat(self, zone: Zone) -> bool:
        """Whether the zone is given a set point, and not watts."""
        if zone.points:
            return zone.points.output.kind == "setpoint"
        return bool(self.building) or (self.is_metered and not zone.on_off)

    def cycles(self, zone: Zone) -> bool:
        """Whether the zone's own thermostat switches a unit on and off."""
        return zone.on_off is not None and self.has_thermostat(zone)

    def is_relay(self, zone: Zone) -> bool:
        """Whether zonewatt itself switches the zone's equipment."""
        return self.on_off_of(zone) is not None and not self.has_thermostat(zone)

    def circuits_of(self, name: str | None) -> list[str]:
        """A circuit, and those that it is within, from the inside out."""
        names = []
        while name is not None:
            names.append(name)
            name = self.circuits[name].within
        return names

    @cached_property
    def area_shares(self) -> list[float]:
        total_m2 = sum(zone.area_m2 for zone in self.zones)
        return [zone.area_m2 / total_m2 for zone in self.zones]

    def local(self, moment: datetime) -> datetime:
        """The moment with the site's fixed offset, so that sums and comparisons ignore clock changes."""
        wall = moment.astimezone(ZoneInfo(self.timezone))
        return datetime.fromisoformat(wall.isoformat())

    def time_of(self, step: int) -> datetime:
        """When a simulation's step begins. Step 0 is midnight on `start`."""
        midnight = datetime.combine(self.start, time(), ZoneInfo(self.timezone))
        return self.local(midnight.astimezone(UTC) + step * self.step)

    def start_of(self, time_s: float, span_s: int) -> float:
        """When the step or demand window that holds this moment began. Both lie on the local clock."""
        offset = datetime.fromtimestamp(time_s, ZoneInfo(self.timezone)).utcoffset() or timedelta()
        return (time_s + offset.total_seconds()) // span_s * span_s - offset.total_seconds()

    def steps_in(self, days: float) -> int:
        return round(days * 86_400 / self.step_s)
