"""What a model does in one week when left to itself.

Set points and areas are taken from EnergyPlus as it runs, so no kind of schedule or multiplier is missed.
"""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.messages import Mode
from zonewatt.site import Site
from zonewatt_plant.buildings.energyplus.engine import AIR, Engine, Stopped, Taps
from zonewatt_plant.buildings.imported.preparation import HVAC_METERS
from zonewatt_plant.buildings.imported.run import cause_in, start_run
from zonewatt_plant.buildings.imported.source import Source, Thermostat
from zonewatt_plant.weather.series import Weather

CAP_SHARE = 0.75
#: A zone that falls this far short of its set point, and is never served, has no equipment for it.
UNSERVED_K = 1.0
IDLE_W_PER_M2 = 0.5
_PEOPLE = "Zone People Occupant Count"
_VARIABLES = (
    "Zone Thermostat Heating Setpoint Temperature",
    "Zone Thermostat Cooling Setpoint Temperature",
    AIR,
    "Zone Air System Sensible Heating Rate",
    "Zone Air System Sensible Cooling Rate",
    _PEOPLE,
)
_COOLING = ["CoolingCoils:EnergyTransfer"]
_HEATING = ["HeatingCoils:EnergyTransfer", "Baseboard:EnergyTransfer"]
_SIZES = ("Zone Floor Area", "Zone Multiplier", "Zone List Multiplier")


@dataclass(frozen=True)
class Week:
    #: A row for each step, and a column for each zone. A set point that a zone lacks reads 0.
    heating_c: Floats
    cooling_c: Floats
    temp_c: Floats
    area_m2: Floats
    #: How many like zones each one stands for.
    copies: Floats
    #: For each mode: whether it has a set point that no equipment answers.
    unserved: dict[Mode, Flags]
    #: The highest step's HVAC electricity, and the part of it that goes to heating or cooling itself.
    peak_w: float
    controllable_w: float
    mode: Mode
    #: For each mode: the steps in which its air was given next to no heat, or no cold.
    idle: dict[Mode, Flags] = field(default_factory=dict)
    #: How many are in each zone, in each step.
    people: Floats | None = None
    #: The severe errors in spite of which EnergyPlus ran on.
    errors: tuple[str, ...] = ()


@contextmanager
def running_week(source: Source, site: Site, taps: Taps) -> Iterator[Engine]:
    """An engine at the start of the week. `site` gives only the weather, the clock and the start."""

    def run_by_itself(engine: Engine) -> None:
        engine.step(np.full(len(taps.actuators), np.nan))

    steps = range(site.steps_in(7))
    with closing(start_run(source, site, Weather(site), taps, steps, run_by_itself)) as engine:
        try:
            yield engine
        except Stopped as error:
            raise source.refusal(f"EnergyPlus stopped within the week: {cause_in(error.args)}") from error
    # Where a program steps it, EnergyPlus puts off some checks to the end, such as for a node with no set point.
    if engine.has_failed:
        raise source.refusal(f"EnergyPlus refuses it: {cause_in(engine.errors)}")


def run_week(source: Source, site: Site) -> Week:
    thermostats = list(source.thermostats().values())
    zones = [each.zone for each in thermostats]
    schedules = _operative_schedules(source, thermostats)
    meters = [*HVAC_METERS, *_COOLING, *_HEATING]
    taps = Taps(
        variables=[
            *((variable, zone) for variable in _VARIABLES for zone in zones),
            *(("Schedule Value", name) for name in schedules.values()),
        ],
        optional=[_PEOPLE],
        meters=meters,
        constants=[(size, zone) for size in _SIZES for zone in zones],
    )
    steps = site.steps_in(7)
    interval_s = site.control_interval_s
    with running_week(source, site, taps) as engine:
        readings = np.array([engine.step(np.empty(0)) for _ in range(steps * site.step_s // interval_s)])
    by_step = readings.reshape(steps, -1, readings.shape[1])
    ends = np.cumsum([len(_VARIABLES) * len(zones), len(schedules), len(meters)])
    variables, scheduled_c, joules, sizes = np.split(by_step, ends, axis=2)
    heating_c, cooling_c, temp_c, heated_w, cooled_w, people = np.split(
        variables[:, -1], len(_VARIABLES), axis=1
    )
    for (mode, place), own_c in zip(schedules, scheduled_c[:, -1].T, strict=True):
        setpoint_c = heating_c if mode == "heating" else cooling_c
        setpoint_c[:, place] = np.where(setpoint_c[:, place] == 0, 0, own_c)
    watts = dict(zip(meters, joules.mean(axis=1).T / interval_s, strict=True))
    hvac_w = np.sum([watts[name] for name in HVAC_METERS], axis=0)
    # A mild week has both, and the one that makes its peaks is the one to control.
    peaks = hvac_w >= CAP_SHARE * hvac_w.max()
    heat_w, cold_w = (sum(watts[name][peaks].sum() for name in names) for names in (_HEATING, _COOLING))
    if not heat_w + cold_w:  # it has no coils, as with ideal loads
        heat_w = heated_w[peaks].sum()
        cold_w = cooled_w[peaks].sum()
    heats = heat_w > cold_w
    area_m2, *multipliers = sizes[0, 0].reshape(len(_SIZES), -1)
    copies = np.prod(multipliers, axis=0)

    idle: dict[Mode, Flags] = {
        "heating": heated_w < IDLE_W_PER_M2 * area_m2,
        "cooling": cooled_w < IDLE_W_PER_M2 * area_m2,
    }
    return Week(
        heating_c,
        cooling_c,
        temp_c,
        area_m2,
        copies,
        {
            "heating": idle["heating"].all(axis=0) & ((heating_c - temp_c).max(axis=0) > UNSERVED_K),
            "cooling": idle["cooling"].all(axis=0) & ((temp_c - cooling_c).max(axis=0) > UNSERVED_K),
        },
        float(hvac_w.max()),
        float(watts["Heating:Electricity" if heats else "Cooling:Electricity"][hvac_w.argmax()]),
        "heating" if heats else "cooling",
        idle,
        people,
        tuple(engine.errors),
    )


def _operative_schedules(source: Source, thermostats: list[Thermostat]) -> dict[tuple[Mode, int], str]:
    """By mode and place. The set point that EnergyPlus reports for these zones wanders with their walls."""
    operative = source.zones_on_operative_temperature()
    schedules: dict[tuple[Mode, int], str] = {}
    for place, each in enumerate(thermostats):
        if each.zone in operative and (name := each.heating or each.either):
            schedules["heating", place] = name
        if each.zone in operative and (name := each.cooling or each.either):
            schedules["cooling", place] = name
    return schedules
