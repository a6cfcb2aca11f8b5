"""A CSV room list, as the same raw data that `zones` has in a site file, with the line of each row."""

import logging
import re
from collections.abc import Collection
from difflib import get_close_matches
from math import isnan
from pathlib import Path
from typing import Any

import numpy as np

from zonewatt.reading.headings import key_of
from zonewatt.reading.sheets import Sheet, read_sheet
from zonewatt.site.document import Document
from zonewatt.site.fields import MAX_ZONES, SIDES
from zonewatt.site.schema import Zone

log = logging.getLogger(__name__)

_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|totale?)\b")
_SECTIONS = ("walls", "points", "limits", "on_off")
#: A room list may well have a column of such a name for its own use. So each is a key only on a site that
#: has the setting which it goes with, and a heading that is near one is no mistake.
OF_MODES = ("mode", "heating_cop", "heating_max_power_w", "heating_capped")
OF_CIRCUITS = ("circuit",)
OF_HOME_ASSISTANT = ("thermostat",)
_NOT_ALWAYS = (*_SECTIONS, *OF_MODES, *OF_CIRCUITS, *OF_HOME_ASSISTANT)
_KEYS = [*(key for key in Zone.model_fields if key not in _NOT_ALWAYS), *SIDES]
#: The keys that take a number, and the unit that a cell may show.
_UNITS = {
    "priority": (),
    "area_m2": ("m2",),
    "max_power_w": ("W",),
    "safe_power_w": ("W",),
    "cop": (),
    "heating_cop": (),
    "heating_max_power_w": ("W",),
    "limits.low_c": ("°C", "C"),
    "limits.high_c": ("°C", "C"),
    "on_off.min_on_s": ("s",),
    "on_off.min_off_s": ("s",),
    "on_off.stages": (),
    "on_off.aux_heat_k": ("K",),
    "floor": (),
    "window_ratio": (),
    "gains_w_per_m2": ("W/m2",),
}


def read_rooms(path: Path, more_keys: Collection[str] = ()) -> Document:
    sheet = read_sheet(path, ["id", "priority", "schedule"], max_rows=MAX_ZONES)
    keys = _keys(sheet, more_keys)
    # A total has a label, and no schedule.
    labels = np.strings.lower(sheet.columns[0]), np.strings.lower(sheet.columns[sheet.column("id")])
    is_total = [any(_TOTAL.match(label) for label in row) for row in zip(*labels, strict=True)]
    sheet = sheet.without(is_total & (sheet.columns[sheet.column("schedule")] == ""), "of totals")
    numbers = sheet.numbers({place: _UNITS[key] for key, place in keys.items() if key in _UNITS})
    zones: list[dict[str, Any]] = []
    for index, row in enumerate(zip(*map(sheet.cells, range(len(sheet.header))), strict=True)):
        zones.append({})
        for key, place in keys.items():
            if row[place]:
                *outer, last = key.split(".")
                section = zones[-1]
                for part in outer:
                    section = section.setdefault(part, {})
                number = numbers[place][index] if place in numbers else np.nan
                section[last] = row[place] if isnan(number) else f"{number:.15g}"
    return Document(path, zones, {(index,): line for index, line in enumerate(sheet.lines.tolist())}, [])


def _keys(sheet: Sheet, more_keys: Collection[str]) -> dict[str, int]:
    """The place of each key. One with dots in it reaches into a section, as `walls.west` does."""
    headings = [key_of(heading.replace("/", " per ")) for heading in sheet.header]
    absent = [key for key in _KEYS if key not in headings]
    keys: dict[str, int] = {}
    unused = []
    for place, (heading, key) in enumerate(zip(sheet.header, headings, strict=True)):
        key = f"walls.{key}" if key in SIDES else key
        if any(f"{key}.".startswith(f"{other}.") or other.startswith(f"{key}.") for other in keys):
            raise sheet.refusal(sheet.header_line, f"the column '{heading}' is given twice")
        if key in (*_KEYS, *more_keys) or key.startswith(tuple(f"{each}." for each in _SECTIONS)):
            keys[key] = place
        elif near := get_close_matches(key, absent, n=1, cutoff=0.7):
            raise sheet.refusal(sheet.header_line, f"unknown column '{heading}'; did you mean '{near[0]}'?")
        elif heading:
            unused.append(heading)
    if unused:
        log.warning(
            "%s:%d: not keys of a zone, so left out: %s", sheet.path, sheet.header_line, ", ".join(unused)
        )
    return keys
