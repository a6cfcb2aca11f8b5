"""EnergyPlus weather files, read by their rows rather than by what their headers claim.

A record is stamped at the end of its interval, in local standard time. A missing-value code is never
used as a value.
"""

import csv
import logging
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from zonewatt.errors import InputError
from zonewatt.horizon import Floats
from zonewatt.reading.files import lines_of, read_text
from zonewatt.site.problems import refuse

log = logging.getLogger(__name__)

MAX_BYTES = 128 * 2**20
LONGEST_GAP_H = 6
LEAP_YEAR = 2000


@dataclass(frozen=True)
class Column:
    place: int
    label: str
    least: float
    most: float
    missing_from: float
    #: Stands in where a column of little weight is missing. None for those that must be there.
    default: float | None = None
    #: A mean over the interval, rather than a reading at its end.
    is_mean: bool = False


COLUMNS = {
    "temp_c": Column(6, "dry-bulb temperature", -70, 70, 99.9),
    "ghi": Column(13, "global horizontal radiation", -10, 2000, 9999, is_mean=True),
    "dni": Column(14, "direct normal radiation", -10, 2000, 9999, is_mean=True),
    "dhi": Column(15, "diffuse horizontal radiation", -10, 2000, 9999, is_mean=True),
    "humidity": Column(8, "relative humidity", 0, 110, 999, default=70),
    "pressure_pa": Column(9, "pressure", 31_000, 120_000, 999_999, default=101_325),
    "sky_w_per_m2": Column(12, "infrared radiation from the sky", 50, 1000, 9999, default=np.nan),
    "wind_m_per_s": Column(21, "wind speed", 0, 40, 999, default=2.5),
}


@dataclass(frozen=True)
class Epw:
    path: Path
    latitude: float
    longitude: float
    utc_offset_h: float
    per_day: int
    #: (month, day) of each day in the file, in its order.
    days: list[tuple[int, int]]
    values: dict[str, Floats]
    #: Its GROUND TEMPERATURES line, which only EnergyPlus reads.
    ground: str


def read_epw(path: Path) -> Epw:
    rows = _rows(path)
    if not rows or rows[0][1][0].upper() != "LOCATION":
        raise InputError(f"{path}:1: not an EPW weather file: it does not start with LOCATION and a comma")
    latitude, longitude, utc_offset_h = _location(path, *rows[0])
    first = next((place for place, (_, row) in enumerate(rows) if row[0].isdigit()), len(rows))
    records = rows[first:]
    if not records:
        raise InputError(f"{path}:{rows[-1][0]}: there are no weather records after the header")
    per_hour, days = _calendar(path, records)
    values = {name: _column(path, records, column, per_hour) for name, column in COLUMNS.items()}
    ground = next((",".join(row) for _, row in rows[:first] if row[0].upper() == "GROUND TEMPERATURES"), "")
    return Epw(path, latitude, longitude, utc_offset_h, 24 * per_hour, days, values, ground)


Rows = list[tuple[int, list[str]]]


def _rows(path: Path) -> Rows:
    """The lines that hold anything, with their numbers. Each is split alone: comments have stray quotes."""
    rows = []
    for number, line in enumerate((each[:-1] for each in lines_of(path, read_text(path, MAX_BYTES))), 1):
        try:
            cells = [cell.strip() for cell in (next(csv.reader([line])) if '"' in line else line.split(","))]
        except csv.Error as error:
            raise InputError(f"{path}:{number}: not an EPW weather file: {error}") from error
        if any(cells):
            rows.append((number, cells))
    return rows


def _location(path: Path, line: int, row: list[str]) -> tuple[float, float, float]:
    try:
        latitude, longitude, utc_offset_h = map(float, row[6:9])
    except ValueError:
        latitude = np.nan
        longitude = np.nan
        utc_offset_h = np.nan
    if not (abs(latitude) <= 90 and abs(longitude) <= 180 and abs(utc_offset_h) <= 14):
        raise InputError(f"{path}:{line}: LOCATION's fields 7 to 9 must be latitude, longitude and time zone")
    return latitude, longitude, utc_offset_h


def _stamp(path: Path, line: int, row: list[str]) -> tuple[date, int]:
    if len(row) < 16:
        raise InputError(f"{path}:{line}: the record has {len(row)} fields, and needs at least 16")
    try:
        return date(LEAP_YEAR, int(row[1]), int(row[2])), int(row[3])
    except (ValueError, OverflowError):
        raise InputError(f"{path}:{line}: '{','.join(row[1:4])}' is not a month, day and hour") from None


def _calendar(path: Path, records: Rows) -> tuple[int, list[tuple[int, int]]]:
    """How many records an hour has, and the days. They must follow on, hour by hour."""
    stamps = [_stamp(path, *record) for record in records]
    per_hour = next((count for count, stamp in enumerate(stamps) if stamp != stamps[0]), len(stamps))
    days = [stamps[0][0]]
    for count, (day, hour) in enumerate(stamps):
        due_hour = count // per_hour % 24 + 1
        if count and count % (24 * per_hour) == 0:
            due = (days[-1] + timedelta(days=1)).replace(year=LEAP_YEAR)
            days.append(day if (due, day) == (date(LEAP_YEAR, 2, 29), date(LEAP_YEAR, 3, 1)) else due)
            if day == days[0] and len(days) > 365:
                raise InputError(f"{path}:{records[count][0]}: a second year starts here; give one at most")
        if (day, hour) != (days[-1], due_hour):
            raise InputError(
                f"{path}:{records[count][0]}: expected hour {due_hour} of {days[-1]:%d %B}, but found "
                f"hour {hour} of {day:%d %B}; records are missing, repeated or out of order"
            )
    if len(stamps) % (24 * per_hour):
        raise InputError(f"{path}:{records[-1][0]}: the file ends in the middle of {days[-1]:%d %B}")
    return per_hour, [(day.month, day.day) for day in days]


def _column(path: Path, records: Rows, column: Column, per_hour: int) -> Floats:
    values = np.full(len(records), np.nan)
    for count, (line, row) in enumerate(records):
        text = row[column.place] if column.place < len(row) else ""
        try:
            value = float(text or "nan")
        except ValueError:
            value = -np.inf
        if column.least <= value <= column.most:
            values[count] = max(value, 0.0) if column.is_mean else value
        elif value < column.missing_from and column.default is None:
            raise InputError(
                f"{path}:{line}: the {column.label} '{text}' is not a number "
                f"from {max(column.least, 0) if column.is_mean else column.least:g} to {column.most:g}"
            )
    return _filled(path, records, column, values, per_hour)


def _filled(path: Path, records: Rows, column: Column, values: Floats, per_hour: int) -> Floats:
    missing = np.isnan(values)
    if missing.all() and column.default is not None:
        return np.full(len(values), column.default)
    gaps = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2)
    long = [(start, end) for start, end in gaps if end - start > LONGEST_GAP_H * per_hour]
    if column.default is None:
        refuse(
            f"{path}:{records[start][0]}: the {column.label} is missing from this line to line "
            f"{records[end - 1][0]}; only gaps of up to {LONGEST_GAP_H} hours are filled"
            for start, end in long
        )
    if len(gaps):
        source = "those around, and in long gaps with a usual value" if long else "those around"
        log.warning(
            "%s:%d: the %s is missing in %d record(s), the first here; filled in from %s",
            *(path, records[gaps[0, 0]][0], column.label, missing.sum(), source),
        )
        values[missing] = np.interp(np.flatnonzero(missing), np.flatnonzero(~missing), values[~missing])
    for start, end in long:
        values[start:end] = column.default
    return values
