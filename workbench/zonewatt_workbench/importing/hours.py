"""A zone's hours and band, from a week of its thermostat's set points.

It is occupied while the set point is at its occupied level, but for the first hour, in which the
equipment recovers from the night. The band is from the heating set point to just above the cooling one.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.messages import Mode
from zonewatt_workbench.importing.week import Week

ABOVE_COOLING_K = 0.5
#: A unit that cycles lets its room fall half a dead band, at most this, below the heating set point.
BELOW_CYCLED_HEATING_K = 0.5
RECOVERY_H = 1
#: A set point that eases by less than this, as in a standby hour, is still an occupied one.
STANDBY_K = 0.7
#: Outside these a set point only switches the equipment off.
ROOM_C = (1.0, 35.0)
BAND_C = (-40.0, 60.0)
_DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


@dataclass(frozen=True)
class Hours:
    low_c: float
    high_c: float
    #: From, to and days, as a site file writes them.
    periods: tuple[tuple[str, str, str], ...]

    def for_cycled_heating(self) -> "Hours":
        return replace(self, low_c=round(self.low_c - BELOW_CYCLED_HEATING_K, 1))


def hours_of(week: Week, place: int, first_weekday: int, mode: Mode) -> Hours | None:
    """None if the zone's thermostat never asks for that mode."""
    heating_c, cooling_c, temp_c = (each[:, place] for each in (week.heating_c, week.cooling_c, week.temp_c))
    heats = _is_a_rooms(heating_c)
    cools = _is_a_rooms(cooling_c)
    asks, held = asks_and_holds(week, place, mode)
    if not asks.any():
        return None
    # Where it has only one set point, the band's other edge is put where the room never gets.
    low_c = float(np.median(heating_c[held & heats])) if (held & heats).any() else np.floor(temp_c.min()) - 1
    high_c = np.ceil(temp_c.max()) + 1
    if (held & cools).any():
        high_c = float(np.median(cooling_c[held & cools])) + ABOVE_COOLING_K
    low_c, high_c = np.clip(sorted((low_c, high_c)), *BAND_C).tolist()
    recovery = RECOVERY_H * len(held) // (7 * 24)
    occupied = np.all([np.roll(held, steps) for steps in range(recovery + 1)], axis=0)
    by_day = np.roll((occupied if occupied.any() else held).reshape(7, -1), first_weekday, axis=0)
    return Hours(round(low_c, 1), round(high_c, 1), _periods(by_day))


def asks_and_holds(week: Week, place: int, mode: Mode) -> tuple[Flags, Flags]:
    """The steps in which the thermostat has a set point for that mode, and those at its occupied level."""
    setpoint_c = (week.heating_c if mode == "heating" else week.cooling_c)[:, place]
    asks = _is_a_rooms(setpoint_c)
    demand_c = setpoint_c if mode == "heating" else -setpoint_c
    return asks, asks & (demand_c >= demand_c[asks].max(initial=-np.inf) - STANDBY_K)


def _is_a_rooms(setpoint_c: Floats) -> Flags:
    return (ROOM_C[0] < setpoint_c) & (setpoint_c < ROOM_C[1])


def _periods(by_day: Flags) -> tuple[tuple[str, str, str], ...]:
    days: dict[tuple[int, int], list[int]] = defaultdict(list)
    for day, occupied in enumerate(by_day):
        edges = np.flatnonzero(np.diff(occupied, prepend=False, append=False)) * 24 * 60 // len(occupied)
        for start, end in edges.reshape(-1, 2).tolist():
            days[start, end].append(day)
    return tuple((_clock(start), _clock(end), _named(on)) for (start, end), on in days.items())


def _clock(minutes: int) -> str:
    return f"{minutes // 60:02}:{minutes % 60:02}"


def _named(days: list[int]) -> str:
    """Such as mon-fri; nothing for every day."""
    runs = [[_DAYS[day] for _, day in run] for _, run in groupby(enumerate(days), lambda p: p[1] - p[0])]
    return "" if len(days) == 7 else ",".join("-".join(dict.fromkeys((run[0], run[-1]))) for run in runs)
