"""The one way in to a meter's export, whether it is a table, NEM12 or Green Button XML."""

import logging
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path

import numpy as np

from zonewatt.errors import InputError
from zonewatt.reading.choices import Keys
from zonewatt.reading.clocks import HOUR_S, local_text
from zonewatt.reading.files import read_text
from zonewatt.reading.meters.espi import is_xml, read_espi
from zonewatt.reading.meters.nem12 import is_nem12, read_nem12
from zonewatt.reading.meters.readings import LONGEST_DAYS, Readings, Registers, added, in_order
from zonewatt.reading.meters.table import read_table
from zonewatt.reading.sheets import MAX_BYTES
from zonewatt.reading.stamps import DAY_S
from zonewatt.reading.workbooks import is_workbook

log = logging.getLogger(__name__)

_MOST_W = 1e12
#: A reading this many times the highest but a hundredth of them is more likely a fault than a load.
_SPIKE = 10.0


@dataclass(frozen=True)
class MeterExport:
    path: Path
    clock: tzinfo
    #: In order, and with none longer than an hour.
    readings: Readings
    #: The columns, the unit and the clock.
    understood: str

    def described(self) -> list[str]:
        """In a way that can be held against the file."""
        readings = self.readings
        minutes = " and ".join(f"{each / 60:g}" for each in usual_lengths_s(readings))
        first = local_text(readings.starts_s[0], self.clock)
        last = local_text(readings.ends_s[-1], self.clock)
        missing_h = (readings.ends_s[-1] - readings.starts_s[0] - readings.lengths_s.sum()) / HOUR_S
        missing = f", with {missing_h:,.4g} h missing" if missing_h > 0.01 else ""
        highest = int(readings.power_w.argmax())
        return [
            f"{self.path}: {len(readings):,} readings of {minutes} minutes, from {first} to {last}{missing}",
            self.understood,
            f"{_kw(readings.power_w.min())} to {_kw(readings.power_w[highest])} kW; the highest is "
            f"from {local_text(readings.starts_s[highest], self.clock)}, on line {readings.lines[highest]}",
        ]


def _kw(power_w: float) -> str:
    return f"{round(power_w) / 1000:,.12g}"


def usual_lengths_s(readings: Readings) -> list[float]:
    """Those that at least a twentieth of the readings have, from the shortest; or else their median."""
    lengths_s, counts = np.unique(readings.lengths_s, return_counts=True)
    usual_s: list[float] = lengths_s[20 * counts >= len(readings)].tolist()
    return usual_s or [float(np.median(readings.lengths_s))]


def read_meter_export(path: Path, clock: tzinfo, keys: Keys) -> MeterExport:
    """`clock` is the site's."""
    registers = _registers_in(path, clock, keys)
    ordered = (in_order(path, _short_ones(path, each)) for each in registers.readings)
    filled = [each for each in ordered if len(each)]
    if not filled:
        raise InputError(f"{path}: it has no readings of import; {registers.understood}")
    readings = added(filled)
    _check(path, readings)
    return MeterExport(path, clock, readings, registers.understood)


def _registers_in(path: Path, clock: tzinfo, keys: Keys) -> Registers:
    if is_workbook(path):
        return read_table(path, None, clock, keys)
    text = read_text(path, MAX_BYTES)
    if is_xml(text):
        return read_espi(path, text, clock, keys)
    if is_nem12(text):
        return read_nem12(path, text, clock, keys)
    return read_table(path, text, clock, keys)


def _short_ones(path: Path, readings: Readings) -> Readings:
    is_long = readings.lengths_s > 1.5 * HOUR_S
    if is_long.any():
        cause = f"{path}:{readings.lines[is_long][0]}: {is_long.sum():,} reading(s) are for over an hour"
        if is_long.all():
            raise InputError(
                f"{cause}, which shows no peak; ask the utility for interval data, by the hour or finer"
            )
        log.warning("%s, and are left out", cause)
    return readings[~is_long]


def _check(path: Path, readings: Readings) -> None:
    power_w = readings.power_w
    if readings.ends_s[-1] - readings.starts_s[0] > LONGEST_DAYS * DAY_S:
        stray = np.abs(readings.starts_s - np.median(readings.starts_s)).argmax()
        raise InputError(
            f"{path}:{readings.lines[stray]}: the readings span more than the limit of ten years"
        )
    if (wrong := np.abs(power_w) > _MOST_W).any():
        raise InputError(f"{path}:{readings.lines[wrong][0]}: this reading is more than any meter counts")
    if not (power_w > 0).any():
        raise InputError(f"{path}: no reading is above zero, so it shows no import")
    if 2 * (power_w < 0).sum() > len(power_w):
        log.warning(
            "%s: most readings are negative. They are taken as export, and the others as import", path
        )
    if power_w.max() > _SPIKE * np.percentile(power_w[power_w > 0], 99, method="lower"):
        line = readings.lines[power_w.argmax()]
        log.warning(
            "%s:%d: this reading is over %g times the usual highs; check that it is true", path, line, _SPIKE
        )
