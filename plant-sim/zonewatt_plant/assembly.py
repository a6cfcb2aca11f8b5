"""Putting a plant together from a run's options."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from zonewatt.errors import InputError
from zonewatt.messages import Meter
from zonewatt.site import Site
from zonewatt.step.checkpoint import Checkpoint
from zonewatt.step.conductor import Conductor
from zonewatt.step.limiter.limiter import DemandLimiter
from zonewatt.step.limiter.loop import LimiterKind, LimiterLoop
from zonewatt_plant.buildings.building import Building, MeteredBuilding, PlantName, building_step_s
from zonewatt_plant.buildings.energyplus.building import EnergyPlusBuilding
from zonewatt_plant.buildings.energyplus.engine import load_api
from zonewatt_plant.buildings.imported.building import ImportedBuilding, thermostats_of
from zonewatt_plant.buildings.imported.source import Source
from zonewatt_plant.buildings.rc import RcBuilding
from zonewatt_plant.buildings.thermostats import ThermostatBuilding
from zonewatt_plant.drive import DirectDrive, Drive, ThermostatDrive
from zonewatt_plant.machine import Pacing, PlantMachine
from zonewatt_plant.noise import Noise
from zonewatt_plant.weather.series import Weather

#: Within `--out`: an imported model as run, its weather, and EnergyPlus's own meter output.
KEPT = "energyplus"


def check_plant(site: Site, plant: PlantName = "rc", noise: Noise | None = None) -> list[Path]:
    """Raise what `open_plant` would about its inputs. Returns the files that the site's model reads."""
    _check_noise(site, noise or Noise())
    Weather(site)
    if site.building:
        source = Source(site.building.model)
        thermostats_of(site, source)
        return source.files
    if plant == "energyplus":
        load_api()
    return []


def _check_noise(site: Site, noise: Noise) -> None:
    if noise.model and site.building:
        raise InputError("--model-error is for the RC building, and this site has a model of its own")
    if (
        noise.thermostat_lag_s or noise.setpoint_step_k or noise.local_changes_per_day
    ) and not site.has_demand_window:
        raise InputError(
            "--local-changes-per-day, --thermostat-lag-s and --setpoint-step-k are for a site with `building` or "
            "`gateway.meter`"
        )


@contextmanager
def open_plant(
    site: Site,
    plant: PlantName,
    noise: Noise,
    pacing: Pacing,
    resume: Checkpoint,
    on_step: Callable[[Meter], None],
    save: Callable[[Checkpoint], None] | None = None,
    *,
    out: Path | None = None,
    limiter: LimiterKind = DemandLimiter,
) -> Iterator[PlantMachine]:
    _check_noise(site, noise)
    weather = Weather(site)
    conductor = Conductor(site, resume)
    loop = LimiterLoop(conductor, limiter(site, resume), noise.setpoint_step_k)
    drive: Drive
    with ExitStack() as stack:
        if site.has_demand_window:
            metered = stack.enter_context(closing(_metered(site, plant, noise, weather, pacing, out)))
            drive = ThermostatDrive(loop, metered, noise, resume)
        else:
            drawn = stack.enter_context(closing(_drawn(site, plant, noise, weather)))
            drive = DirectDrive(loop, drawn, noise, resume)
        yield PlantMachine(conductor, drive, weather, pacing, resume.step, on_step, save)


def _as_it_advances(site: Site) -> Site:
    return site.model_copy(update={"step_s": building_step_s(site)})


def _drawn(site: Site, plant: PlantName, noise: Noise, weather: Weather) -> Building:
    if building_step_s(site) != site.step_s:
        site = _as_it_advances(site)
        weather = weather.for_steps_of(site)
    return RcBuilding(site, weather, noise.network()) if plant == "rc" else EnergyPlusBuilding(site, weather)


def _metered(
    site: Site, plant: PlantName, noise: Noise, weather: Weather, pacing: Pacing, out: Path | None
) -> MeteredBuilding:
    if site.building:
        return ImportedBuilding(site, weather, pacing.steps, out and out / KEPT, noise.seed)
    drawn = _drawn(site, plant, noise, weather)
    return ThermostatBuilding(site, drawn, weather.for_steps_of(_as_it_advances(site)), noise.seed)
