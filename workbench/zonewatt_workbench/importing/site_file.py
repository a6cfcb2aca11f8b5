"""The site file for a model. It is written as text, since it is for people to read and to edit."""

import json
import logging
import os
import re
from collections import defaultdict
from datetime import datetime, timedelta
from itertools import cycle
from math import ceil, floor
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from zonewatt.errors import InputError
from zonewatt.messages import Mode
from zonewatt.site import BUILT_IN, Site, load_site
from zonewatt_plant.buildings.imported.equipment import Equipment
from zonewatt_plant.buildings.imported.source import Source, Thermostat, safe_name
from zonewatt_plant.bundled import weather_path
from zonewatt_plant.weather.epw import read_epw
from zonewatt_workbench.importing.hours import Hours
from zonewatt_workbench.importing.peak import Peak, run_uncontrolled
from zonewatt_workbench.importing.refusals import check_controllable, check_draws_power, check_thermostats
from zonewatt_workbench.importing.unit_keys import on_off_of, unit_keys
from zonewatt_workbench.importing.units import Unit, why_it_modulates
from zonewatt_workbench.importing.unkept import unkept_schedules
from zonewatt_workbench.importing.week import CAP_SHARE, run_week
from zonewatt_workbench.importing.zones import zones_of

log = logging.getLogger(__name__)

#: A model does not say which rooms matter, so its thermostats take these in turn.
PRIORITIES = (1, 2, 3, 3, 3)
#: For the controllers' models of the rooms only: usual for a compressor, and for a resistance.
COP: dict[Mode, int] = {"cooling": 3, "heating": 1}
LIMITS_C = (15, 32)
#: Of the uncontrolled peak, by what the cap covers. Much of a building's peak is not ours to shed.
CAP_SHARES = {"hvac": CAP_SHARE, "building": 0.9}
ELECTRIC_HEAT = (
    "^Coil:Heating:(Electric|DX|WaterToAir)|^ZoneHVAC:.*:Electric|^HeatPump:|VariableRefrigerantFlow"
)
#: Both keys stay comments, so that a user can append their own.
TARIFF_HINT = (
    "# With the prices from your bill, `compare` says what a month would cost:",
    "# tariff:",
    "#   currency: USD",
    "#   demand_charge: 18  # for each kW of a month's highest quarter of an hour",
    "#   periods:  # for a kWh; they must cover the whole day",
    '#     - {from: "14:00", to: "20:00", price: 0.22}',
    '#     - {from: "20:00", to: "14:00", price: 0.08}',
    "# peak_shaving: true  # hold the peak that pays best; the cap above may then be left out",
    "#                     # a `comfort_kwh_per_m2` of 0.1 then saves more, for a little of priority 3's comfort",
)


def import_model(
    model: Path,
    weather: Path,
    start: str,
    out: Path,
    mode: str | None = None,
    *,
    cycling: bool = False,
    cap_covers: str = "hvac",
) -> tuple[str, list[str]]:
    """The file's text, and lines for the user. It will lie at `out`, and names the other two from there."""
    source = Source(model)
    epw = read_epw(weather_path(weather))
    from zonewatt_workbench.importing.layout import positions_of  # it needs the extra, which Source checks

    thermostats = source.thermostats()
    holidays = len(source.objects("RunPeriodControl:SpecialDays"))
    clock = load_site(
        BUILT_IN["three-zone"], timezone=clock_for(epw.utc_offset_h), weather=epw.path, start=start
    )
    week = run_week(source, clock)
    check_thermostats(source)
    warnings = list(source.warnings)
    if week.errors:
        warnings.append(f"EnergyPlus runs it in spite of severe errors. The first: {week.errors[0]}")
    for warning in warnings:
        log.warning("%s: %s", source.path, warning)
    check_draws_power(source, clock, week)
    mode = mode or week.mode
    # The week's own comes first, since its hours are the better known.
    modes = sorted((each for each in COP if mode in (each, "both")), key=lambda each: each != week.mode)
    zones = zones_of(source, clock, week, modes)
    check_controllable(source, clock, week, modes, zones)
    zone_modes = zones.modes
    hours = dict(zones.hours)
    one_way = {zone_id: own[0] for zone_id, own in zone_modes.items() if len(own) < len(modes)}
    positions = positions_of(source, {thermostats[zone_id].zone.upper(): zone_id for zone_id in hours})
    remarks = zones.remarks + unkept_schedules(source, week, clock.start, zone_modes)
    units: dict[str, Unit] = {}
    if cycling:
        units, cycling_remarks = _cycling_units(source, thermostats, zone_modes)
        remarks = cycling_remarks + remarks
    for zone_id in units:
        if "heating" in zone_modes[zone_id]:
            hours[zone_id] = hours[zone_id].for_cycled_heating()
    schedules = _named(list(hours.values()))

    peak = Peak(week.peak_w, week.controllable_w)
    keys_of_units = {}
    if units or cap_covers == "building":
        # That week modulated, behind the HVAC's meter, so its peak is not this site's.
        peak, ratings = run_uncontrolled(_trial_site(source, clock, mode, cap_covers, zone_modes, units))
        for zone_id, unit in units.items():
            keys_of_units[zone_id] = unit_keys(unit, "heating" in zone_modes[zone_id], ratings)
    if peak.power_w < 1:
        raise InputError(f"{source.path}: its meter shows no import in that week, so there is nothing to cap")
    cap_share = CAP_SHARES[cap_covers]
    cap_w = float(f"{cap_share * peak.power_w:.4g}")
    if holidays:
        remarks.append(
            f"The model's {holidays} holidays are left out: name a country or dates in `holidays`."
        )
    if mode != week.mode:
        remarks.append(f"The cap is from a week of {week.mode}. The other season may need another.")
    if peak.controllable_w < (1 - cap_share) * peak.power_w:
        remarks.append(
            f"At the peak only {peak.controllable_w:,.0f} W goes to {week.mode} itself. Thermostats may not "
            "be able to shed enough of the rest, such as fans, to keep this cap."
        )

    low_c = min(LIMITS_C[0], *(floor(each.low_c) for each in schedules))
    high_c = max(LIMITS_C[1], *(ceil(each.high_c) for each in schedules))
    lines = [
        f"# Written by `zonewatt import` from {_one_line(source.path.name)}.",
        *(f"# {_one_line(remark)}" for remark in warnings + remarks),
        "version: 1",
        f"name: {_text(safe_name(out.stem if out.stem != 'site' else source.path.stem))}",
        f"building: {{model: {_text(_reference(model, source.path, out))}}}",
        f"weather: {_text(_reference(weather, epw.path, out))}",
        f"location: {{latitude: {epw.latitude:g}, longitude: {epw.longitude:g}}}",
        f"timezone: {clock.timezone}  # UTC{epw.utc_offset_h:+g} all year, as in the weather file",
        f"start: {clock.start}",
        f"mode: {mode}",
        "strategy: negotiated",
        f"cap_w: {cap_w:.0f}  # {cap_share:.0%} of the week's peak of {peak.power_w:,.0f} W under its own thermostats",
        *(
            ["cap_covers: building  # lights, plugs and all else on the meter"]
            if cap_covers == "building"
            else []
        ),
        f"cop: {COP[min(modes)]}  # a usual figure, for the controllers' models of the rooms",
        *(_heating_lines(source) if mode == "both" else []),
        f"limits: {{low_c: {low_c:g}, high_c: {high_c:g}}}  # at all hours, empty or not",
        "horizon_steps: 96  # plan a day ahead",
        "learn: true",
        "energy_cost: linear  # cut the bill itself; add your `tariff`",
        "comfort_kwh_per_m2: 2  # what it is worth to spare a room an hour at 1 K outside its band",
        "move_weight: 4  # with much less, plans store too late to help",
        "",
        *TARIFF_HINT,
        "",
        "schedules:  # from the thermostats, less the first hour, in which the rooms recover from the night",
    ]
    for each, name in schedules.items():
        lines.append(f"  {name}:")
        for begins, ends, days in each.periods:
            when = f'from: "{begins}", to: "{ends}"' + (f", days: {_text(days)}" if days else "")
            lines.append(f"    - {{{when}, low_c: {each.low_c:g}, high_c: {each.high_c:g}}}")
    lines += ["", "zones:  # priorities are dealt out in turn: set your own. The ids are the model's"]
    for zone_id, priority in zip(hours, cycle(PRIORITIES)):
        place = list(thermostats).index(zone_id)
        position = positions[zone_id]
        name = thermostats[zone_id].zone
        copies = week.copies[place]
        walls = ", ".join(f"{side}: {_text(other)}" for side, other in sorted(position.walls.items()))
        own = [
            f"id: {_text(zone_id)}",
            name != zone_id and f"name: {_text(name[:200])}",
            f"priority: {priority}",
            f"schedule: {schedules[hours[zone_id]]}",
            f"area_m2: {max(week.area_m2[place] * copies, 0.1):.1f}",
            f"floor: {position.floor}",
            zone_id in one_way and f"mode: {one_way[zone_id]}",
        ]
        around = [walls and f"walls: {{{walls}}}", position.above and f"above: {_text(position.above)}"]
        rows = (own, keys_of_units.get(zone_id, []), around)
        parts = (", ".join(filter(None, keys)) for keys in rows)  # type: ignore[arg-type]
        note = f"  # {copies:g} like zones" if copies > 1 else ""
        lines.append("  - {" + ",\n     ".join(filter(None, parts)) + "}" + note)
    doing = " and ".join(modes)
    summary = f"{len(hours)} zones, {doing} in the week from {clock.start}, under a cap of {cap_w:,.0f} W."
    return "\n".join(lines) + "\n", [summary, *remarks]


def _cycling_units(
    source: Source, thermostats: dict[str, Thermostat], zone_modes: dict[str, list[Mode]]
) -> tuple[dict[str, Unit], list[str]]:
    """The units that can cycle, by their zone's id; and lines for the user."""
    model_equipment = Equipment(source)
    units = {}
    modulating = defaultdict(list)
    for zone_id, modes in zone_modes.items():
        equipment = model_equipment.of(thermostats[zone_id].zone)
        if why := why_it_modulates(equipment, thermostats[zone_id], modes):
            modulating[why].append(zone_id)
        else:
            units[zone_id] = Unit.of(equipment)
    if not units:
        outcome = (
            "No zone can cycle, so --cycling changes nothing: it needs a single-zone unit with a compressor."
        )
    elif modulating:
        outcome = f"Units cycle in {len(units)} of the {len(zone_modes)} zones."
    else:
        outcome = "Every zone's unit cycles; none is left modulating."
    reasons = [f"Left modulating, since {why}: {', '.join(ids)}." for why, ids in modulating.items()]
    return units, [outcome, *reasons]


def _trial_site(
    source: Source,
    clock: Site,
    mode: str,
    cap_covers: str,
    zone_modes: dict[str, list[Mode]],
    units: dict[str, Unit],
) -> Site:
    """As much of the site as decides how its building runs under its own thermostats."""
    zones = []
    for zone_id, modes in zone_modes.items():
        zone: dict[str, Any] = {"id": zone_id, "priority": 1, "schedule": next(iter(clock.schedules))}
        if len(modes) == 1:
            zone["mode"] = modes[0]
        if zone_id in units:
            zone["on_off"] = on_off_of(units[zone_id], "heating" in modes)
        zones.append(zone)
    return load_site(
        BUILT_IN["three-zone"],
        timezone=clock.timezone,
        weather=clock.weather,
        start=clock.start.isoformat(),
        building={"model": source.path.absolute()},
        mode=mode,
        cap_covers=cap_covers,
        zones=zones,
    )


def _heating_lines(source: Source) -> list[str]:
    kinds = (kind for kind in source.document.keys() if re.search(ELECTRIC_HEAT, kind))  # noqa: SIM118
    boilers = (each for each in source.objects("Boiler:HotWater") if each.fuel_type.lower() == "electricity")
    is_electric = source.objects(*kinds) or any(boilers)
    fuel = [] if is_electric else ["heating_capped: false  # none of its heat is electric"]
    return [f"heating_cop: {COP['heating']}", *fuel]


def _named(hours: list[Hours]) -> dict[Hours, str]:
    names: dict[Hours, str] = {}
    counts: dict[str, int] = defaultdict(int)
    for each in dict.fromkeys(hours):
        kind = "always" if each.periods == (("00:00", "24:00", ""),) else "open"
        counts[kind] += 1
        names[each] = kind if counts[kind] == 1 else f"{kind}-{counts[kind]}"
    return names


def clock_for(utc_offset_h: float) -> str:
    """A time zone that keeps this offset, if there is one all year."""
    if utc_offset_h.is_integer():
        return f"Etc/GMT{-utc_offset_h:+.0f}" if utc_offset_h else "UTC"  # its signs are the reverse of UTC's

    def misses(name: str) -> int:
        offsets = (datetime(2026, month, 1, tzinfo=ZoneInfo(name)).utcoffset() for month in (1, 7))
        return sum(offset != timedelta(hours=utc_offset_h) for offset in offsets)

    return min(sorted(available_timezones()), key=misses)


def _reference(given: Path, found: Path, out: Path) -> str:
    """A file by its way from the site file, and one that comes with EnergyPlus by its name."""
    if given != found:
        return found.stem
    return Path(os.path.relpath(found.resolve(), out.parent.resolve())).as_posix()


def _text(value: str) -> str:
    plain = re.fullmatch(r"[A-Za-z][\w./-]*", value, re.ASCII) and value.lower() not in (
        "null",
        "true",
        "false",
    )
    return value if plain else json.dumps(value, ensure_ascii=False)


def _one_line(text: str) -> str:
    return " ".join(text.split())
