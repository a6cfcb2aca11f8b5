"""What a model does in one week when left to itself.

Set points and areas are taken from EnergyPlus as it runs, so no kind of schedule or multiplier is missed.
"""

from dataclasses import dataclass

import numpy as np

from zonewatt.errors import InputError
from zonewatt.horizon import Flags, Floats
from zonewatt.messages import Mode
from zonewatt.site import Site
from zonewatt_plant.buildings.energyplus.engine import AIR, Engine, Stopped, Taps
from zonewatt_plant.buildings.imported.preparation import HVAC_METERS
from zonewatt_plant.buildings.imported.run import start_run
from zonewatt_plant.buildings.imported.source import Source
from zonewatt_plant.weather.series import Weather

CAP_SHARE = 0.75
#: A zone that falls this far short of its set point, and is never served, has no equipment for it.
UNSERVED_K, UNSERVED_W_PER_M2 = 1.0, 0.5
_VARIABLES = (
    "Zone Thermostat Heating Setpoint Temperature",
    "Zone Thermostat Cooling Setpoint Temperature",
    AIR,
    "Zone Air System Sensible Heating Rate",
    "Zone Air System Sensible Cooling Rate",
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
    steerable_w: float
    mode: Mode


def _advance(engine: Engine) -> Floats:
    return engine.step(np.empty(0))


def run_week(source: Source, site: Site, zones: list[str]) -> Week:
    """`site` gives only the weather, the clock and the start."""
    meters, steps = [*HVAC_METERS, *_COOLING, *_HEATING], site.steps_in(7)
    taps = Taps(
        variables=[(variable, zone) for variable in _VARIABLES for zone in zones],
        meters=meters,
        constants=[(size, zone) for size in _SIZES for zone in zones],
    )
    interval_s = site.control_interval_s
    engine = start_run(source, site, Weather(site), taps, range(steps), _advance)
    try:
        readings = np.array([_advance(engine) for _ in range(steps * site.step_s // interval_s)])
    except Stopped as error:
        raise InputError(f"{source.path}: EnergyPlus stopped within the week: {error.args[0]}") from error
    finally:
        engine.close()
    by_step = readings.reshape(steps, -1, readings.shape[1])
    variables, joules, sizes = np.split(by_step, np.cumsum([len(taps.variables), len(meters)]), axis=2)
    heating_c, cooling_c, temp_c, heated_w, cooled_w = np.split(variables[:, -1], len(_VARIABLES), axis=1)
    watts = dict(zip(meters, joules.mean(axis=1).T / interval_s, strict=True))
    hvac_w = np.sum([watts[name] for name in HVAC_METERS], axis=0)
    # A mild week has both, and the one that makes its peaks is the one to steer.
    peaks = hvac_w >= CAP_SHARE * hvac_w.max()
    heat_w, cold_w = (sum(watts[name][peaks].sum() for name in names) for names in (_HEATING, _COOLING))
    heats = heat_w > cold_w
    area_m2, *multipliers = sizes[0, 0].reshape(len(_SIZES), -1)
    copies = np.prod(multipliers, axis=0)

    def unserved(short_k: Floats, served_w: Floats) -> Flags:
        lacking: Flags = np.logical_and(
            short_k.max(axis=0) > UNSERVED_K, served_w.max(axis=0) < UNSERVED_W_PER_M2 * area_m2
        )
        return lacking

    return Week(
        heating_c,
        cooling_c,
        temp_c,
        area_m2,
        copies,
        {
            "heating": unserved(heating_c - temp_c, heated_w),
            "cooling": unserved(temp_c - cooling_c, cooled_w),
        },
        float(hvac_w.max()),
        float(watts["Heating:Electricity" if heats else "Cooling:Electricity"][hvac_w.argmax()]),
        "heating" if heats else "cooling",
    )
