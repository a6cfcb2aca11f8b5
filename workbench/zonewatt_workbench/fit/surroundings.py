"""What a site file adds to a log: the zone's occupants, and the sun on each of its facades."""

import logging
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from zonewatt.errors import InputError
from zonewatt.physics.rooms import WEATHER
from zonewatt.site import Site, Zone
from zonewatt.step.timetable import Timetable
from zonewatt_plant.weather.series import Weather
from zonewatt_workbench.fit.sources import Layout
from zonewatt_workbench.fit.trend import Trend

log = logging.getLogger(__name__)


def surrounded(trend: Trend, layout: Layout, site: Site, zone: Zone) -> Trend:
    """A log with no outdoor column is of a simulation, and ran in the site's own weather."""
    if not trend.dated:
        raise InputError("--site needs a log with dates, and this one only counts seconds")
    first = site.local(datetime.fromtimestamp(trend.seconds[0], UTC))
    site = site.model_copy(update={"start": first.date()})
    # The site's steps may be longer or shorter than the trend's.
    steps = ((trend.seconds - trend.seconds[0]) // site.step_s).astype(int)
    occupied = Timetable(site).bands(zone.schedule, first, int(steps[-1]) + 1).occupied[steps]
    trend = replace(trend, gains_w=zone.gains_w_per_m2 * zone.area_m2 * occupied)
    middles = trend.seconds + trend.step_s / 2
    if not layout.outdoor:
        return replace(trend, weather=Weather(site).at(middles))
    if not layout.solar:
        return trend
    if not site.location and not site.weather:
        log.warning("the site has no `location`, so the fit cannot tell which way the room faces")
        return trend
    weather = trend.weather.copy()
    up = WEATHER.index("up")
    weather[:, 1:up] = Weather(site).at(middles, np.nan_to_num(weather[:, up]))[:, 1:up]
    return replace(trend, weather=weather)
