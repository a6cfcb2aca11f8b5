"""Models that run, and still give nothing to control or to cap. A flag is suggested only after it was tried."""

from datetime import date, timedelta

import numpy as np

from zonewatt.errors import InputError
from zonewatt.messages import Mode
from zonewatt.site import Site
from zonewatt_plant.buildings.imported.source import Source
from zonewatt_plant.weather.series import Weather
from zonewatt_workbench.importing.week import Week, run_week
from zonewatt_workbench.importing.zones import OTHER_CONTROLS, Zones, zones_of

_UNMETERED = (
    "ZoneHVAC:IdealLoadsAirSystem",
    "DistrictCooling",
    "DistrictHeating:Water",
    "DistrictHeating:Steam",
)


def check_thermostats(source: Source) -> None:
    if source.thermostats():
        return
    others = [f". A set point does not move its {kind}" for kind in OTHER_CONTROLS if source.objects(kind)]
    cause = f"no zone has a ZoneControl:Thermostat, so there is nothing to control{''.join(others)}"
    raise InputError(f"{source.path}: {cause}")


def check_draws_power(source: Source, site: Site, week: Week) -> None:
    if week.peak_w >= 1:
        return
    lines = [f"its HVAC draws no electricity in the week from {site.start}, so there is nothing to cap."]
    if unmetered := [kind for kind in _UNMETERED if source.objects(kind)]:
        lines[0] += (
            f" Ideal loads and district energy are not electricity, and it has {', '.join(unmetered)}."
        )
    lines += _other_week(source, site)
    raise InputError(f"{source.path}: " + "\n".join(lines))


def check_controllable(source: Source, site: Site, week: Week, modes: list[Mode], zones: Zones) -> None:
    if zones.modes:
        return
    lines = [
        f"no zone's {' or '.join(modes)} can be controlled in the week from {site.start}.",
        *zones.remarks,
    ]
    if week.mode not in modes and zones_of(source, site, week, [week.mode]).modes:
        lines.append(f"Its {week.mode} can: use --mode {week.mode}")
    else:
        lines += _other_week(source, site)
    raise InputError(f"{source.path}: " + "\n".join(lines))


def _other_week(source: Source, site: Site) -> list[str]:
    """A line with the flags for the weather's coldest or hottest week, if the model can be imported then."""
    for start in _extreme_weeks(site):
        if start == site.start:
            continue
        then = site.model_copy(update={"start": start})
        try:
            week = run_week(source, then)
            if week.peak_w >= 1 and zones_of(source, then, week, [week.mode]).modes:
                return [f"Another week has {week.mode} to control: use --start {start} --mode {week.mode}"]
        except InputError:
            continue  # the first cause is the one to report
    return []


def _extreme_weeks(site: Site) -> list[date]:
    """The first days of the coldest and the hottest of the 52 weeks from the start."""
    hours = np.arange(1, 52 * 7 * 24 + 1, dtype=float)
    means_c = Weather(site).records(hours)["temp_c"].reshape(52, -1).mean(axis=1)
    return [site.start + timedelta(weeks=int(week)) for week in (means_c.argmin(), means_c.argmax())]
