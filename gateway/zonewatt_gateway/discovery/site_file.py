"""A site file for a building that Home Assistant knows. It runs in shadow mode as it is written.

Each thing that only its user can know has a comment that begins with DECIDE.
"""

import json
import re
import unicodedata
from collections.abc import Iterator
from statistics import median

from zonewatt.site.schema import PAPER_AREA_M2, PAPER_MAX_POWER_W
from zonewatt_gateway.discovery.home_assistant import Building, ChosenPoint, Room, modes_of
from zonewatt_gateway.field.home_assistant.climate import HIGH, LOW, SINGLE
from zonewatt_gateway.field.home_assistant.own_settings import Setting

#: Until the user says: a room's floor, and a compressor's heat for each watt.
AREA_M2 = 30
COP = 3
#: What a zone with no `max_power_w` is then rated at.
GUESSED_W = round(PAPER_MAX_POWER_W * AREA_M2 / PAPER_AREA_M2 / COP)
#: The band, where no thermostat says otherwise; and the limits.
LOW_C = 20.0
HIGH_C = 25.0
LIMITS = "{low_c: 14, high_c: 32}"
#: A set point this far from those is a night setting, and says nothing of the band.
USUAL_K = 3.0
#: Weather services are asked about once an hour.
OUTDOOR_STALE_S = 10_800
#: The band lies this far outside the set points that the thermostats have now.
OUTSIDE_K = 0.5
#: The column at which comments begin.
_COMMENTS_AT = 44
#: Names come from Home Assistant's users. An id leaves room for a number after it.
_LONGEST_NAME = 200
_LONGEST_ID = 56


def _line(text: str, comment: str) -> str:
    return f"{text:<{_COMMENTS_AT}}  # {comment}"


def _quoted(text: object) -> str:
    return json.dumps(str(text).encode(errors="replace").decode()[:_LONGEST_NAME], ensure_ascii=False)


def _id_from(name: str, otherwise: str) -> str:
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return re.sub(r"[^a-z0-9]+", "-", plain.lower())[:_LONGEST_ID].strip("-") or otherwise


def site_text(building: Building, url: str) -> str:
    modes = set().union(*(modes_of(room.thermostats[0]) for room in building.rooms))
    mode = "both" if len(modes) == 2 else min(modes)
    parts = (
        _head(building, mode),
        _tariff(building),
        _gateway(building, url),
        _schedule(building),
        _zones(building, mode),
    )
    return "\n\n".join("\n".join(lines) for lines in parts) + "\n"


def _head(building: Building, mode: str) -> Iterator[str]:
    config = building.config
    yield "# Written by `zonewatt discover`. It runs in shadow mode as it is. Settle each DECIDE before --live."
    yield "version: 1"
    yield f"name: {_id_from(str(config.get('location_name')), 'building')}"
    yield f"timezone: {_quoted(config['time_zone'])}"
    yield f"location: {{latitude: {config['latitude']:.2f}, longitude: {config['longitude']:.2f}}}"
    yield _line(f"mode: {mode}", "what the thermostats can do: heating, cooling or both")
    yield _line("cap_w: 1000000", "DECIDE: this is as good as no cap. Give your limit in watts,")
    yield _line("# peak_shaving: true", "or let zonewatt choose one from your demand charge")
    if building.meter:
        yield _line("cap_covers: building", "the meter shows other loads too; hvac if it does not")
    yield _line(f"limits: {LIMITS}", "DECIDE: no room is ever set beyond these, empty or not")
    yield _line(
        f"cop: {COP}",
        "DECIDE: heat moved for each watt; 1 for electric heaters",
    )
    if mode != "cooling":
        yield _line("# heating_capped: false", "DECIDE: take this up if the heat is gas or oil")
    yield "horizon_steps: 96"
    yield "learn: true"
    yield "energy_cost: linear"
    yield "comfort_kwh_per_m2: 2"
    yield "move_weight: 4"


def _tariff(building: Building) -> Iterator[str]:
    yield "tariff:"
    yield f"  currency: {_quoted(building.config.get('currency') or '')}"
    yield _line("  # demand_charge: 15", "DECIDE: for each kW of a month's highest quarter of an hour")
    yield "  periods:"
    yield _line('    - {from: "00:00", to: "24:00", price: 0.2}', "DECIDE: the price of a kWh")
    yield _line("# feeds:", "DECIDE: plans are better with a forecast, which comes from the internet")
    yield "#   weather: {source: open-meteo}"
    if building.priced:
        yield f"#   prices: {{source: home-assistant, entity: {building.priced[0]}}}"


def _gateway(building: Building, url: str) -> Iterator[str]:
    yield "gateway:"
    yield _line(f"  home_assistant: {{url: {_quoted(url)}}}", "the token is in ZONEWATT_HOME_ASSISTANT_TOKEN")
    if meter := building.meter:
        yield _line(f"  meter: {_meter(meter)}", f"DECIDE: is this the utility's meter? It is {meter.reason}")
    else:
        yield _line(
            "  # meter: {entity: sensor.grid_power}",
            "DECIDE: none was found. Without one, ratings hold the cap",
        )
    if outdoor := building.outdoor:
        attribute = f", field: {outdoor.attribute}" if outdoor.attribute else ""
        point = f"{{entity: {outdoor.entities[0].id}{attribute}, stale_s: {OUTDOOR_STALE_S}}}"
        yield _line(f"  outdoor: {point}", f"DECIDE: is this the outdoor air? It is {outdoor.reason}")
    else:
        yield _line("  # outdoor: {entity: sensor.outdoor}", "DECIDE: none was found")


def _meter(meter: ChosenPoint) -> str:
    points = [f"{{entity: {each.id}, unit: {each.unit_of(None)}}}" for each in meter.entities]
    return _one_or_list(points)


def _one_or_list(values: list[str]) -> str:
    return values[0] if len(values) == 1 else f"[{', '.join(values)}]"


def _schedule(building: Building) -> Iterator[str]:
    """All day, with a band around the set points that the thermostats have now."""
    lows_c = []
    highs_c = []
    for thermostat in (each for room in building.rooms for each in room.thermostats):
        setpoints_c = Setting.of(thermostat).setpoints_c
        lows_c.append(setpoints_c.get(SINGLE if thermostat.state == "heat" else LOW))
        highs_c.append(setpoints_c.get(SINGLE if thermostat.state == "cool" else HIGH))

    low_c = _band_edge_c(lows_c, -OUTSIDE_K, LOW_C)
    high_c = max(_band_edge_c(highs_c, OUTSIDE_K, HIGH_C), low_c + USUAL_K)
    yield "schedules:"
    yield _line("  open:", 'DECIDE: your hours and band, such as from: "08:00", to: "18:00", days: mon-fri')
    yield f'    - {{from: "00:00", to: "24:00", low_c: {low_c:g}, high_c: {high_c:g}}}'


def _band_edge_c(setpoints_c: list[float | None], outward_k: float, usual_c: float) -> float:
    """Just outside the median of the daytime set points, to half a degree."""
    edges_c = [each + outward_k for each in setpoints_c if each and abs(each - usual_c) <= USUAL_K]
    return round(2 * median(edges_c)) / 2 if edges_c else usual_c


def _zones(building: Building, mode: str) -> Iterator[str]:
    if building.left_out:
        yield f"# Left out, since they take no set point, or neither heat nor cool: {', '.join(building.left_out)}"
    yield "zones:"
    taken: set[str] = set()
    for room in building.rooms:
        stem = _id_from(room.name, _id_from(room.thermostats[0].id.partition(".")[2], "room"))
        zone_id = _unused_id(stem, taken)
        taken.add(zone_id)
        yield f"  - id: {zone_id}"
        yield from _zone(room, mode)


def _unused_id(stem: str, taken: set[str]) -> str:
    zone_id = stem
    number = 1
    while zone_id in taken:
        number += 1
        zone_id = f"{stem}-{number}"
    return zone_id


def _zone(room: Room, mode: str) -> Iterator[str]:
    entity_ids = [each.id for each in room.thermostats]
    modes = modes_of(room.thermostats[0])
    yield f"    name: {_quoted(room.name)}"
    yield f"    thermostat: {_one_or_list(entity_ids)}"
    if mode == "both" and len(modes) == 1:
        yield f"    mode: {min(modes)}"
    yield _line("    priority: 2", "DECIDE: 1 is served first")
    yield "    schedule: open"
    yield _line(f"    area_m2: {AREA_M2}", "DECIDE: a guess")
    yield _line(
        f"    # max_power_w: {GUESSED_W}",
        "DECIDE: what it draws while it runs; until then, this guess from its area",
    )
    yield _line("    # on_off: false", "take this up for radiator valves, or a unit that modulates")
    if room.writes_per_day:
        allowed = f"its cloud's unpaid accounts allow {room.writes_per_day}, too few to take turns"
        yield _line("    # writes_per_day: 1000", f"DECIDE: {allowed}")
    if room.window:
        yield f"    points: {{window: {{entity: {room.window}}}}}"
