"""A model under way: prepared for a site, and brought to a given moment under its own thermostats."""

import re
from collections.abc import Callable, Sequence
from datetime import date, datetime, time, timedelta
from pathlib import Path

from zonewatt.site import Site
from zonewatt_plant.buildings.building import WARM_UP_DAYS
from zonewatt_plant.buildings.energyplus.engine import Engine, Stopped, Taps
from zonewatt_plant.buildings.energyplus.weather_file import epw_text
from zonewatt_plant.buildings.imported.preparation import prepare
from zonewatt_plant.buildings.imported.sizing import Climate
from zonewatt_plant.buildings.imported.source import Source
from zonewatt_plant.weather.series import Weather

#: With these EnergyPlus only sums up the errors before them.
_CLOSING_WORDS = re.compile(r"terminat|preceding|errors (found|occurred)", re.IGNORECASE)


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
    first = begins.date() - timedelta(days=WARM_UP_DAYS)
    last = weather.standard_time(steps[-1]).date()
    climate = Climate(weather)
    prepare(source, site, climate, first, last, report=keep is not None)
    weather_days = (first, last)
    if _reads_the_year(source):
        weather_days = (date(first.year, 1, 1), date(last.year, 12, 31))
    epw = epw_text(weather, site.start, *weather_days, 3600 // site.control_interval_s, climate.elevation_m)
    engine = Engine(source.file_name, source.text(), epw, taps)
    try:
        for _ in range(
            (begins - datetime.combine(first, time())) // timedelta(seconds=site.control_interval_s)
        ):
            advance(engine)
    except BaseException as error:
        engine.close(keep)
        if isinstance(error, Stopped):
            raise source.refusal(f"EnergyPlus refuses it: {cause_in(error.args)}") from error
        raise
    return engine


def _reads_the_year(source: Source) -> bool:
    """These take the ground's or the water's temperature from the weather file, which must begin on 1 January."""
    mains = [str(each.calculation_method).lower() for each in source.objects("Site:WaterMainsTemperature")]
    grounds = source.objects("Foundation:Kiva", "Site:GroundTemperature:Undisturbed:FiniteDifference")
    return bool(grounds) or "correlationfromweatherfile" in mains


def cause_in(errors: Sequence[str]) -> str:
    """EnergyPlus's first error, and its last before it gave up: it lives with some, so either may be the cause."""
    causes = [each for each in errors if not _CLOSING_WORDS.search(each)] or errors
    return " ... ".join(dict.fromkeys((causes[0], causes[-1])))
