"""Putting a plant together from a run's options."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

from zonewatt.checkpoint import Checkpoint
from zonewatt.messages import Meter
from zonewatt.site import Site
from zonewatt_plant.building import Building, PlantName
from zonewatt_plant.energyplus.building import EnergyPlusBuilding
from zonewatt_plant.energyplus.engine import load_api
from zonewatt_plant.machine import Pacing, PlantMachine
from zonewatt_plant.noise import Noise
from zonewatt_plant.rc import RcBuilding
from zonewatt_plant.weather import Weather


def check_plant(site: Site, plant: PlantName) -> None:
    """Raise what `open_plant` would about the weather or a missing extra."""
    Weather(site)
    if plant == "energyplus":
        load_api()


@contextmanager
def open_plant(
    site: Site,
    plant: PlantName,
    noise: Noise,
    pacing: Pacing,
    resume: Checkpoint,
    on_step: Callable[[Meter], None],
    save: Callable[[Checkpoint], None] | None = None,
) -> Iterator[PlantMachine]:
    weather = Weather(site)
    building: Building = (
        RcBuilding(site, weather, noise.network()) if plant == "rc" else EnergyPlusBuilding(site, weather)
    )
    with closing(building):
        yield PlantMachine(site, building, weather, noise, pacing, resume, on_step, save)
