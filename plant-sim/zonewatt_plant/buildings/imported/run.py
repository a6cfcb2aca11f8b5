"""A model under way: prepared for a site, and brought to a given moment under its own thermostats."""

from collections.abc import Callable
from datetime import datetime, time, timedelta
from pathlib import Path

from zonewatt.errors import InputError
from zonewatt.site import Site
from zonewatt_plant.buildings.building import WARM_UP_DAYS
from zonewatt_plant.buildings.energyplus.engine import Engine, Stopped, Taps
from zonewatt_plant.buildings.energyplus.weather_file import epw_text
from zonewatt_plant.buildings.imported.preparation import prepare
from zonewatt_plant.buildings.imported.sizing import Climate
from zonewatt_plant.buildings.imported.source import Source
from zonewatt_plant.weather.series import Weather


def start_run(
    source: Source,
    site: Site,
    weather: Weather,
    taps: Taps,
    steps: range,
    advance: Callable[[Engine], object],
    keep: Path | None = None,
) -> Engine:
    """An engine that has reached the first of the site's `steps`. `advance` runs one interval of the warm-up."""
    begins = weather.standard_time(steps.start)
    first, last = begins.date() - timedelta(days=WARM_UP_DAYS), weather.standard_time(steps[-1]).date()
    climate = Climate(weather)
    prepare(source, site, climate, first, last, report=keep is not None)
    epw = epw_text(weather, site.start, first, last, 3600 // site.control_interval_s, climate.elevation_m)
    engine = Engine(source.file_name, source.text(), epw, taps)
    try:
        for _ in range(
            (begins - datetime.combine(first, time())) // timedelta(seconds=site.control_interval_s)
        ):
            advance(engine)
    except BaseException as error:
        engine.close(keep)
        if isinstance(error, Stopped):
            raise InputError(f"{source.path}: EnergyPlus refuses it: {error.args[0]}") from error
        raise
    return engine
