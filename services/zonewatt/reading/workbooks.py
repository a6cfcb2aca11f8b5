"""An .xlsx workbook's sheets as rows of text, spelt as the readers of CSV expect."""

import re
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any
from zipfile import ZipFile, is_zipfile

from zonewatt.errors import InputError


def is_workbook(path: Path) -> bool:
    try:
        if path.is_file() and is_zipfile(path):
            with ZipFile(path) as archive:
                return "xl/workbook.xml" in archive.namelist()
    except Exception:  # zipfile has many ways to fail, and the reader of text names the cause
        return False
    return False


@contextmanager
def open_workbook(path: Path, max_bytes: int) -> Iterator[list[Iterator[list[str]]]]:
    """Its visible sheets. `max_bytes` is for its content, unpacked."""
    with ZipFile(path) as archive:
        if sum(each.file_size for each in archive.infolist()) > max_bytes:
            raise InputError(
                f"{path}: unpacks to more than the limit of {max_bytes // 2**20} MiB; save it as CSV"
            )
    import openpyxl  # only a process that meets a workbook pays for it

    with warnings.catch_warnings(action="ignore"), path.open("rb") as file:  # of styles that it does not know
        with _readable(path):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        with closing(book):
            yield [_rows(path, each) for each in book.worksheets if each.sheet_state == "visible"]


@contextmanager
def _readable(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(
            f"{path}: a damaged workbook ({type(error).__name__}); save it again, or as CSV"
        ) from error


def _rows(path: Path, sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # programs other than Excel write wrong ones
    with _readable(path):
        for row in sheet.iter_rows():
            yield ["" if cell.value is None else _text(cell.value, cell.number_format) for cell in row]


def _text(value: Any, shown_as: str) -> str:
    if isinstance(value, datetime):
        whole = (value + timedelta(milliseconds=500)).replace(microsecond=0)
        return str(whole.date() if whole.time() == time() and "h" not in shown_as.lower() else whole)
    if isinstance(value, time | timedelta):
        since = value
        if isinstance(since, time):
            since = timedelta(0, since.second, since.microsecond, minutes=since.minute, hours=since.hour)
        minutes, seconds = divmod(round(since.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    if "%" in shown_as and '"' not in shown_as:
        return f"{100 * value:.15g}%"
    if re.fullmatch("00+", shown_as) and value == int(value):
        return f"{int(value):0{len(shown_as)}}"
    # One with three decimals gets a fourth, so that no text cell can make thousands of them.
    figures = re.sub(
        r"^(-?[1-9]\d{0,2}\.\d{3})$", r"\g<1>0", str(value) if isinstance(value, int) else f"{value:.15g}"
    )
    unit = re.fullmatch(r'[^";]*[0#]\\? ?"\s*([^"]+)"', shown_as)
    return f"{figures} {unit[1]}" if unit else figures
