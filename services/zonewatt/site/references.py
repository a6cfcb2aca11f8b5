"""Checks that span zones: ids, schedules and neighbours.

They work on the file's raw data, so that they are reported together with every other fault.
"""

from collections.abc import Collection, Iterator
from typing import Any

from zonewatt.errors import did_you_mean
from zonewatt.site.document import Place, Problem

OPPOSITE = {"north": "south", "south": "north", "east": "west", "west": "east"}
_MOST_HINTS = 200  # searching more names than this for a near one is slow, and seldom right


def _keys(data: Any) -> dict[str, Any]:
    return {key.lower(): value for key, value in data.items()} if isinstance(data, dict) else {}


def _unknown(place: Place, kind: str, name: str, known: Collection[str]) -> Problem:
    hint = did_you_mean(name, known) if len(known) <= _MOST_HINTS else ""
    return Problem(place, f"there is no {kind} '{name}'{hint}")


def check_references(data: Any) -> Iterator[Problem]:
    listed, schedules = _keys(data).get("zones"), _keys(data).get("schedules")
    zones = [_keys(zone) for zone in listed] if isinstance(listed, list) else []
    ids = {zone["id"] for zone in zones if isinstance(zone.get("id"), str)}
    seen: set[str] = set()
    sides: dict[tuple[str, str], str] = {}
    for index, zone in enumerate(zones):
        at: Place = ("zones", index)
        schedule = zone.get("schedule")
        if isinstance(schedule, str) and isinstance(schedules, dict) and schedule not in schedules:
            yield _unknown((*at, "schedule"), "schedule", schedule, schedules)
        own = zone.get("id")
        if not isinstance(own, str):
            continue
        # Container names and EnergyPlus ignore letter case, so ids must differ in more than that.
        if own.lower() in seen:
            yield Problem((*at, "id"), f"duplicate id: an earlier zone is also '{own}'")
        seen.add(own.lower())
        for side, other in [*_keys(zone.get("walls")).items(), ("above", zone.get("above"))]:
            if not isinstance(other, str):
                continue
            place = (*at, side) if side == "above" else (*at, "walls", side)
            if other not in ids:
                yield _unknown(place, "zone", other, ids)
            elif other == own:
                yield Problem(place, "a zone cannot be its own neighbour")
            elif sides.setdefault((own, other), side) != side:
                yield Problem(place, f"'{other}' is already this zone's {sides[own, other]} neighbour")
            else:
                sides[other, own] = OPPOSITE.get(side, "lower")
