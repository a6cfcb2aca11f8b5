"""A point that was found, and a list of them as CSV whose first columns are those of a room list."""

import csv
import re
from collections.abc import Iterable
from dataclasses import astuple, dataclass, fields
from typing import TextIO

#: These columns are named as in a room list, so that they can be pasted into one.
_POINT_KEYS = ("device", "object", "topic", "field", "unit")
#: Text that a spreadsheet would run as a formula.
_FORMULA = re.compile(r"=|[+@-].*[(|!]")


@dataclass(frozen=True)
class Found:
    device: str | None = None
    object: str | None = None
    topic: str | None = None
    field: str | None = None
    unit: str | None = None
    value: float | str | None = None
    object_name: str | None = None
    device_name: str | None = None
    address: str | None = None
    note: str | None = None


def write_csv(points: Iterable[Found], file: TextIO) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(_heading(column.name) for column in fields(Found))
    writer.writerows(map(_cell, astuple(point)) for point in points)


def _heading(name: str) -> str:
    return f"points.temp.{name}" if name in _POINT_KEYS else name


def _cell(value: float | str | None) -> str:
    if not isinstance(value, str):
        return "" if value is None else f"{value:.15g}"
    # Anyone on the network can choose these words, and they go to a terminal or a spreadsheet.
    text = "".join(letter if letter.isprintable() else " " for letter in value)
    return f"'{text}" if _FORMULA.match(text) else text
