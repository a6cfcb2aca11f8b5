"""Checks that span entries: ids, schedules, neighbours, circuits, equipment, prices, and how periods fit together.

They work on the file's raw data, so that they are reported together with every other fault.
"""

from collections.abc import Collection, Iterator
from contextlib import suppress
from datetime import date, datetime, time
from typing import Any
from zoneinfo import ZoneInfo

from pydantic import ValidationError

from zonewatt.errors import did_you_mean
from zonewatt.site.home_assistant import with_thermostat_points
from zonewatt.site.periods import Check, Period, overlaps, overlaps_and_gaps
from zonewatt.site.prices import PriceSeries
from zonewatt.site.problems import Place, Problem
from zonewatt.site.schema import Site, timezone_named

OPPOSITE = {"north": "south", "south": "north", "east": "west", "west": "east"}
_MOST_HINTS = 200  # searching more names than this for a near one is slow, and seldom right
#: A run lasts a week unless it is told otherwise, and its last plans look a day further.
_RUN_S = 8 * 86_400


def keys_of(data: Any) -> dict[str, Any]:
    """A mapping with its keys in lower case; nothing, for any other value."""
    return {key.lower(): value for key, value in data.items()} if isinstance(data, dict) else {}


def _unknown(place: Place, kind: str, name: str, known: Collection[str]) -> Problem:
    hint = did_you_mean(name, known) if len(known) <= _MOST_HINTS else ""
    return Problem(place, f"there is no {kind} '{name}'{hint}")


def check_references(data: dict[str, Any]) -> Iterator[Problem]:
    schedules = data.get("schedules")
    yield from _check_periods(("cap_w",), data.get("cap_w"), overlaps_and_gaps)
    yield from _check_periods(
        ("tariff", "periods"), keys_of(data.get("tariff")).get("periods"), overlaps_and_gaps
    )
    for name, periods in schedules.items() if isinstance(schedules, dict) else ():
        yield from _check_periods(("schedules", name), periods, overlaps)
    yield from _check_price_gaps(data)
    yield from _check_zones(data.get("zones"), schedules)
    if data.get("comfort_kwh_per_m2") is not None and data.get("alpha") is not None:
        yield Problem(("alpha",), "`comfort_kwh_per_m2` stands in its place, so give only one of them")
    simulation = keys_of(data.get("simulation"))
    if simulation.get("other_loads") is not None and simulation.get("other_loads_w_per_m2") is not None:
        yield Problem(
            ("simulation", "other_loads_w_per_m2"),
            "`other_loads` stands in its place, so give only one of them",
        )
    if keys_of(data.get("feeds")).get("weather") and not data.get("location"):
        yield Problem(("feeds", "weather"), "it needs the site's `location`")
    source = keys_of(keys_of(data.get("feeds")).get("prices")).get("source")
    if str(source).lower() == "home-assistant" and not keys_of(data.get("gateway")).get("home_assistant"):
        yield Problem(("feeds", "prices"), "it needs `gateway.home_assistant.url`")
    circuits = data["circuits"] if isinstance(data.get("circuits"), dict) else {}
    yield from _check_circuits(circuits)
    for index, zone in enumerate(map(keys_of, data["zones"]) if isinstance(data.get("zones"), list) else ()):
        if isinstance(name := zone.get("circuit"), str) and name not in circuits:
            yield _unknown(("zones", index, "circuit"), "circuit", name, circuits)
        yield from (Problem(("zones", index, key), cause) for key, cause in _misfits(data, zone))


def _check_price_gaps(data: dict[str, Any]) -> Iterator[Problem]:
    """A simulation is not billed by prices that were made up. A real building runs from now, whatever `start` says."""
    series = keys_of(data.get("tariff")).get("prices")
    if not isinstance(series, PriceSeries) or data.get("gateway") is not None:
        return
    try:
        start = date.fromisoformat(str(data.get("start") or Site.model_fields["start"].default))
        clock = ZoneInfo(timezone_named(str(data.get("timezone") or "UTC")))
    except ValueError:
        return  # the schema reports it
    start_s = datetime.combine(start, time(), clock).timestamp()
    for gap in series.gaps:
        if gap.start_s < start_s + _RUN_S and gap.end_s > start_s:
            cause = f"{gap.cause}. The run from {start} needs it; add what is missing, or change `start`"
            yield Problem(("tariff", "prices"), cause)
            return


def _check_circuits(circuits: dict[str, Any]) -> Iterator[Problem]:
    outer = {name: keys_of(circuit).get("within") for name, circuit in circuits.items()}
    for name, within in outer.items():
        if isinstance(within, str) and within not in circuits:
            yield _unknown(("circuits", name, "within"), "circuit", within, circuits)
        passed = {name}
        while isinstance(within, str) and within not in passed:
            passed.add(within)
            within = outer.get(within)
        if within == name:
            yield Problem(("circuits", name, "within"), f"'{name}' would be within itself")


def _misfits(data: dict[str, Any], zone: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """A zone's keys that do not go with its other keys, or with the site's."""
    zone = with_thermostat_points(zone)
    mode = str(data.get("mode") or "cooling").strip().lower()
    points = keys_of(zone.get("points"))
    own = str(zone.get("mode") or mode).strip().lower()
    is_two_way = mode == "both" and not zone.get("mode")
    if mode != "both" and own != mode:
        yield "mode", f"a zone can differ from the site's {mode} only under `mode: both`"
    if points and is_two_way and not (points.get("heating_output") or points.get("mode")):
        needed = "a `heating_output`, or the zone a `mode` of its own"
        yield "points", f"under `mode: both` it needs {needed}, or a thermostat a `mode` output"
    if points.get("heating_output") and not is_two_way:
        yield "points", "`heating_output` is for a zone that does both, under `mode: both`"
    output = points.get("output")
    first_output = output[0] if isinstance(output, list) and output else output
    is_thermostat = str(keys_of(first_output).get("kind")).strip().lower() == "setpoint"
    if zone.get("writes_per_day") is not None and not is_thermostat:
        yield "writes_per_day", "it is for a thermostat, whose output has `kind: setpoint`"
    if not (is_thermostat or data.get("building")):
        for key in sorted(keys_of(zone.get("on_off")).keys() & {"stages", "aux_heat_k"}):
            yield "on_off", f"`{key}` is for a unit under a thermostat, whose output has `kind: setpoint`"
    if points.get("running") and not (is_thermostat and zone.get("on_off") is not None):
        yield "points", "`running` is for a unit that cycles: a zone with `on_off` and a set point"
    limits = keys_of(data.get("limits")) | {
        k: v for k, v in keys_of(zone.get("limits")).items() if v is not None
    }
    with suppress(KeyError, TypeError, ValueError):  # the schema reports those
        if len(keys_of(zone.get("limits"))) == 1 and float(limits["low_c"]) >= float(limits["high_c"]):
            yield "limits", "with the site's limits, low_c is not below high_c"


def _check_periods(place: Place, listed: Any, check: Check) -> Iterator[Problem]:
    if not isinstance(listed, list) or not listed:
        return
    try:
        periods = [
            Period.model_validate({key: keys_of(each).get(key) for key in ("from", "to", "days")})
            for each in listed
        ]
    except ValidationError:
        return  # the schema reports it
    yield from (Problem((*place, *problem.place), problem.cause) for problem in check(periods))


def _check_zones(listed: Any, schedules: Any) -> Iterator[Problem]:
    zones = [keys_of(zone) for zone in listed] if isinstance(listed, list) else []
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
        for side, other in [*keys_of(zone.get("walls")).items(), ("above", zone.get("above"))]:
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
