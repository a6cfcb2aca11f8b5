"""The readings of a meter, whatever file they came from, and how its registers become one series."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from zonewatt.errors import InputError
from zonewatt.horizon import Flags, Floats, Places
from zonewatt.reading.choices import Choice, Doubt, Keys

log = logging.getLogger(__name__)

MAX_READINGS = 2_000_000
LONGEST_DAYS = 3660
#: Up to this share of the readings may be given again with another value.
_REVISED = 0.05
#: What `where` calls the meter, in a file that has no columns.
METER = "meter"


@dataclass(frozen=True)
class Readings:
    #: Since 1970.
    starts_s: Floats
    lengths_s: Floats
    #: The mean over each. Negative only where the file nets export against import.
    power_w: Floats
    #: Of the file.
    lines: Places

    def __getitem__(self, rows: Places | Flags) -> Self:
        return type(self)(self.starts_s[rows], self.lengths_s[rows], self.power_w[rows], self.lines[rows])

    def __len__(self) -> int:
        return len(self.starts_s)

    @property
    def ends_s(self) -> Floats:
        return self.starts_s + self.lengths_s

    def sums_between(self, edges_s: Floats, values: Floats) -> Floats:
        """Of a value for each reading, times the seconds for which it holds. The readings must be in order."""
        totals = np.append(0.0, np.cumsum(values * self.lengths_s))
        rows = (self.starts_s.searchsorted(edges_s, side="right") - 1).clip(0)
        within_s = (edges_s - self.starts_s[rows]).clip(0, self.lengths_s[rows])
        sums: Floats = np.diff(totals[rows] + values[rows] * within_s)
        return sums


@dataclass(frozen=True)
class Registers:
    """Those of one meter that together are its import."""

    readings: list[Readings]
    #: How the file was read.
    understood: str


def in_order(path: Path, readings: Readings) -> Readings:
    """Without blanks, with one for each time, and none overlapping. Of two for a time, the later line's stands."""
    readings = readings[np.isfinite(readings.power_w) & np.isfinite(readings.starts_s)]
    readings = readings[np.lexsort((readings.lines, readings.starts_s))]
    is_last = np.diff(readings.starts_s, append=np.inf) > 0
    revised = np.flatnonzero(~is_last & (np.diff(readings.power_w, append=0) != 0))
    if len(revised):
        one, other = readings.lines[revised[0] : revised[0] + 2]
        cause = f"{path}:{other}: line {one} has another reading for the same time"
        if len(revised) > _REVISED * len(readings):
            raise InputError(f"{cause}, as for {len(revised):,} times in all; give one meter's import alone")
        log.warning("%s. At %d such time(s), the later line is taken", cause, len(revised))
    readings = readings[is_last]
    lengths_s = np.minimum(readings.lengths_s, np.diff(readings.starts_s, append=np.inf))
    return Readings(readings.starts_s, lengths_s, readings.power_w, readings.lines)


def _each_at(readings: Readings, moments_s: Floats) -> tuple[Places, Flags]:
    """The reading that holds at each moment, and whether one does."""
    rows = (readings.starts_s.searchsorted(moments_s, side="right") - 1).clip(0)
    return rows, (readings.starts_s[rows] <= moments_s) & (moments_s < readings.ends_s[rows])


def added(registers: list[Readings]) -> Readings:
    """Each is in order, and is not empty. Where their intervals differ, the sum has the shorter."""
    if len(registers) == 1:
        return registers[0]
    edges_s = np.unique(np.concatenate([edge for each in registers for edge in (each.starts_s, each.ends_s)]))
    starts_s = edges_s[:-1]
    power_w = np.zeros(len(starts_s))
    lines = np.zeros(len(starts_s), np.int64)
    for each in reversed(registers):
        rows, holds = _each_at(each, starts_s)
        power_w += np.where(holds, each.power_w[rows], 0.0)
        lines = np.where(holds, each.lines[rows], lines)
    return Readings(starts_s, np.diff(edges_s), power_w, lines)[lines > 0]


def take_turns(registers: list[Readings]) -> bool:
    """Whether they hardly ever count at once, like a meter's registers for the day and the night."""
    starts_s = np.concatenate([each.starts_s[each.power_w > 0] for each in registers])
    # Two may share the interval in which the tariff changes.
    return len(np.unique(starts_s)) >= 0.9 * len(starts_s)


def one_meter(path: Path, meters: Mapping[str, list[Readings]], keys: Keys) -> str:
    """The name of the meter that the keys choose, or of the only one."""
    if unknown := [name for name in keys.where if name.lower() != METER]:
        raise InputError(f"{path}: it has no column '{unknown[0]}'; its meters are chosen by '{METER}'")
    for name in keys.where.values():
        if name not in meters:
            raise InputError(f"{path}: it has no meter '{name}', but {', '.join(meters):.300}")
        return name
    if len(meters) > 1:
        choices = [
            Choice({"where": {METER: name}}, f"its first reading is {registers[0].power_w[0] / 1000:g} kW")
            for name, registers in meters.items()
        ]
        raise keys.refusal(Doubt(f"{path}: it holds {len(meters)} meters; pick one", choices))
    return next(iter(meters))


def refuse_keys_of_tables(path: Path, kind: str, keys: Keys, *, but: str = "") -> None:
    for name in ("column", "time", "unit", "clock", "stamps", "date_order", "decimal", "counted_from"):
        if name != but and getattr(keys, name) is not None:
            raise InputError(f"{path}: it is {kind}, which leaves no doubt of its '{name}'; leave that out")
