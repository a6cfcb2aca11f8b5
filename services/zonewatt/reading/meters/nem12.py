"""Australia's NEM12: a `200` row names a meter's channel, and each `300` row after it is a day of that channel.

The channels E1, E2 and so on are import. Each day's intervals count from midnight, on a clock with no summer time.
"""

import csv
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from math import isnan, nan
from pathlib import Path

import numpy as np

from zonewatt.errors import InputError
from zonewatt.horizon import Floats
from zonewatt.reading.choices import Keys
from zonewatt.reading.clocks import on_clock, standard_time
from zonewatt.reading.files import lines_of
from zonewatt.reading.meters.readings import (
    MAX_READINGS,
    Readings,
    Registers,
    one_meter,
    refuse_keys_of_tables,
)
from zonewatt.reading.numbers import bare, is_no_value, number
from zonewatt.reading.stamps import DAY_S
from zonewatt.reading.units import Unit, unit_named

_CHANNEL = re.compile(r'^ *"?200(?:\.0)?"? *([,;\t]).*\n\W*300\b', re.M)
_MARKET_TIME = timezone(timedelta(hours=10))
#: Outside the national market, a file is on its own region's standard time.
_OUTSIDE_THE_MARKET = ("Australia/Perth", "Australia/West", "Australia/Darwin", "Australia/North")
#: The quality of a day that has no data.
_NULL = "N"


@dataclass(frozen=True)
class _Channel:
    meter: str
    suffix: str
    unit: Unit
    interval_s: int


def is_nem12(text: str) -> bool:
    return bool(_CHANNEL.search(text, 0, 5000))


def read_nem12(path: Path, text: str, site_clock: tzinfo, keys: Keys) -> Registers:
    refuse_keys_of_tables(path, "a NEM12 file", keys, but="clock")
    is_outside = str(site_clock) in _OUTSIDE_THE_MARKET
    clock = keys.clock or (standard_time(site_clock, 2020) if is_outside else _MARKET_TIME)
    days: dict[str, dict[_Channel, list[tuple[int, float, Floats]]]] = defaultdict(lambda: defaultdict(list))
    count = 0
    for channel, line, cells in _days_of_import(path, text):
        count += DAY_S // channel.interval_s
        if count > MAX_READINGS:
            raise InputError(f"{path}:{line}: more than the limit of {MAX_READINGS:,} readings")
        days[channel.meter][channel].append(
            (line, _midnight_s(path, line, cells[1]), _values(path, line, channel, cells))
        )
    if not days:
        raise InputError(f"{path}: it has no channel of import, such as E1")
    meters = {name: _by_suffix(channels, clock) for name, channels in days.items()}
    name = one_meter(path, {name: list(registers.values()) for name, registers in meters.items()}, keys)
    units = " and ".join(dict.fromkeys(channel.unit.name for channel in days[name]))
    understood = f"NEM12: {' plus '.join(meters[name])} of the meter {name}, in {units}; times on {clock}"
    return Registers(list(meters[name].values()), understood)


def _days_of_import(path: Path, text: str) -> Iterator[tuple[_Channel, int, list[str]]]:
    first = _CHANNEL.search(text, 0, 5000)
    assert first
    rows = csv.reader(lines_of(path, text), delimiter=first[1], skipinitialspace=True)
    channel = None
    try:
        for cells in rows:
            kind = cells[0].strip().removesuffix(".0") if cells else ""
            if kind == "200":
                channel = _channel(path, rows.line_num, [cell.strip() for cell in cells])
            elif kind == "300" and channel:
                yield channel, rows.line_num, [*cells, ""]
    except csv.Error as error:
        raise InputError(f"{path}:{rows.line_num}: not valid CSV: {error}") from error


def _channel(path: Path, line: int, cells: list[str]) -> _Channel | None:
    """None for export and reactive energy."""
    _, meter, _, _, suffix, _, _, unit_name, minutes = [*cells, *[""] * 9][:9]
    if not suffix:
        raise InputError(f"{path}:{line}: a NEM12 channel must be named in its fifth field, as E1 or B1")
    if not suffix.upper().startswith("E"):
        return None
    unit = unit_named(unit_name.upper())
    if unit is None or unit.kind not in ("energy", "power"):
        raise InputError(f"{path}:{line}: the channel {suffix:.20} is in '{unit_name:.20}', and not in kWh")
    minutes = minutes.removesuffix(".0")
    if minutes not in ("1", "5", "10", "15", "30", "60"):
        raise InputError(f"{path}:{line}: '{minutes:.20}' is not the length of an interval, in minutes")
    return _Channel(meter, suffix.upper(), unit, 60 * int(minutes))


def _midnight_s(path: Path, line: int, cell: str) -> float:
    try:
        if not re.fullmatch(r"(19[7-9]|2[01]\d)\d{5}(\.0)?", cell.strip()):
            raise ValueError(cell)
        return datetime.strptime(cell.strip()[:8], "%Y%m%d").replace(tzinfo=UTC).timestamp()
    except ValueError:
        raise InputError(f"{path}:{line}: '{cell:.40}' is not a day written as YYYYMMDD") from None


@lru_cache(maxsize=2**16)
def _value(cell: str) -> float:
    """The format has no thousands separators, so a comma is a spreadsheet's decimal one."""
    return number(bare(cell.strip(), ()), "," if "," in cell else ".")


def _values(path: Path, line: int, channel: _Channel, cells: list[str]) -> Floats:
    count = DAY_S // channel.interval_s
    texts = cells[2 : 2 + count]
    quality = "".join(cells[2 + count : 3 + count]).strip()
    values = np.array([_value(cell) for cell in texts])
    wrong = [
        cell for cell, value in zip(texts, values, strict=True) if isnan(value) and not is_no_value(cell)
    ]
    if len(cells) < 3 + count or not isnan(_value(quality)) or wrong:
        found = f"; '{wrong[0]:.20}' is no number" if wrong else ""
        raise InputError(
            f"{path}:{line}: a day of {channel.interval_s // 60} minutes must have {count} values{found}"
        )
    return np.full(count, nan) if quality == _NULL else values


def _by_suffix(
    channels: dict[_Channel, list[tuple[int, float, Floats]]], clock: tzinfo
) -> dict[str, Readings]:
    """A channel may come in several blocks, and its interval may change from one to the next."""
    blocks: dict[str, list[Floats]] = defaultdict(list)
    for channel, days in channels.items():
        lines, midnights_s, values = (np.array(each) for each in zip(*days, strict=True))
        since_s = np.arange(0, DAY_S, channel.interval_s)
        starts_s = on_clock((midnights_s[:, None] + since_s).ravel(), clock)
        power_w = (
            values.ravel() * channel.unit.scale / (channel.interval_s if channel.unit.kind == "energy" else 1)
        )
        lengths_s = np.full(len(starts_s), channel.interval_s)
        blocks[channel.suffix].append(np.array([starts_s, lengths_s, power_w, lines.repeat(len(since_s))]))
    joined = {suffix: np.concatenate(each, axis=1) for suffix, each in blocks.items()}
    return {
        suffix: Readings(each[0], each[1], each[2], each[3].astype(np.int64))
        for suffix, each in joined.items()
    }
