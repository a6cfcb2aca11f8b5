"""What a model's thermostat schedules say that the site's schedules do not.

A site gets one band for a zone, and one week of hours in which it holds. Outside them the room counts as
empty, and may drift. What a thermostat's schedule has beyond that is named, so that the user can add it.
"""

from collections import defaultdict
from datetime import date, timedelta
from functools import cache, partial

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.messages import Mode
from zonewatt_plant.buildings.imported.source import Source
from zonewatt_workbench.importing.hours import RECOVERY_H, STANDBY_K, asks_and_holds
from zonewatt_workbench.importing.week import UNSERVED_K, Week

WEEK_H = 7 * 24
#: Set points that lead up to the occupied one within this time are an optimum start. The plans do that job.
RAMP_H = 2
#: With this share of its most people, a room is not empty.
OCCUPIED_SHARE = 0.5
_YEARLY = ("Schedule:Compact", "Schedule:Year", "Schedule:File")


def unkept_schedules(source: Source, week: Week, start: date, zone_modes: dict[str, list[Mode]]) -> list[str]:
    """Lines for the user."""
    seasons_of = cache(partial(_seasons, source, start))
    zones_by_line = defaultdict(list)
    for place, (zone_id, thermostat) in enumerate(source.thermostats().items()):
        modes = zone_modes.get(zone_id, [])
        for mode in modes:
            schedule = (thermostat.heating if mode == "heating" else thermostat.cooling) or thermostat.either
            losses = _within_the_week(week, place, mode, modes[0])
            losses += _while_off(week, place, mode)
            losses += seasons_of(schedule) if schedule else []
            if thermostat.zone in source.zones_on_operative_temperature():
                losses.append("is for the operative temperature, and the site's band is for the air")
            if losses:
                name = f"'{schedule}'" if schedule else f"the {mode} set point"
                zones_by_line[f"{name} {', and '.join(losses)}"].append(zone_id)
    return [f"Schedule not kept: {line}. Zones: {', '.join(ids)}." for line, ids in zones_by_line.items()]


def _within_the_week(week: Week, place: int, mode: Mode, leading: Mode) -> list[str]:
    """`leading` is the mode whose hours the zone gets."""
    setpoint_c = (week.heating_c if mode == "heating" else week.cooling_c)[:, place]
    asks, held = asks_and_holds(week, place, mode)
    _, kept = asks_and_holds(week, place, leading)
    ramp = RAMP_H * len(kept) // WEEK_H
    counts_as_empty = asks & ~np.any([np.roll(kept, -steps) for steps in range(ramp + 1)], axis=0)
    setback_c = setpoint_c[asks].min() if mode == "heating" else setpoint_c[asks].max()
    is_set_back = ~held & (np.abs(setpoint_c - setback_c) <= STANDBY_K)
    lost = {"asks for": counts_as_empty & ~is_set_back}
    if week.people is not None:
        is_occupied = week.people[:, place] > OCCUPIED_SHARE * week.people[:, place].max()
        lost["has people in the room at"] = counts_as_empty & is_set_back & is_occupied
    return [
        f"{what} {_span(setpoint_c[steps])} °C for {steps.mean() * WEEK_H:.0f} h a week that the site takes as empty"
        for what, steps in lost.items()
        if steps.mean() * WEEK_H >= 1
    ]


def _while_off(week: Week, place: int, mode: Mode) -> list[str]:
    """The site takes these hours as occupied, since it cannot see that a time clock has stopped the equipment."""
    _, held = asks_and_holds(week, place, mode)
    room_c = week.temp_c[:, place]
    short_k = week.heating_c[:, place] - room_c if mode == "heating" else room_c - week.cooling_c[:, place]
    off_h = np.mean(held & (short_k > UNSERVED_K) & week.idle[mode][:, place]) * WEEK_H
    if off_h < 7 * RECOVERY_H:
        return []
    return [f"stays at its occupied level for {off_h:.0f} h a week in which the room gets no {mode}"]


def _span(values: Floats) -> str:
    return " to ".join(dict.fromkeys((f"{values.min():.3g}", f"{values.max():.3g}")))


def _seasons(source: Source, start: date, name: str) -> list[str]:
    """How the rest of the year differs from the week, by the schedule itself."""
    from idfkit.schedules import ScheduleEvaluationError, values

    schedule = next((each for each in source.objects(*_YEARLY) if each.name.upper() == name.upper()), None)
    if schedule is None:
        return []
    try:
        by_day = np.reshape(values(schedule, year=start.year, document=source.document), (-1, 24))
    except (ScheduleEvaluationError, ValueError, LookupError):
        return ["is known for that week alone, which the site repeats all year"]
    first = start.timetuple().tm_yday - 1
    first = min(first, len(by_day) - 7)
    days = np.arange(len(by_day))
    in_the_week = by_day[first + (days - first) % 7]
    differing = days[np.abs(by_day - in_the_week).max(axis=1) > STANDBY_K]
    if not len(differing):
        return []
    soonest = differing[np.argmin((differing - first) % len(by_day))]
    day = date(start.year, 1, 1) + timedelta(days=int(soonest))
    return [f"differs from that week on {len(differing)} days of the year, next on {day.day} {day:%B}"]
