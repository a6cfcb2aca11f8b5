"""CSV that a spreadsheet opens as it was meant: any script stays legible, and text never runs as a formula."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping
from unicodedata import normalize

from starlette.responses import StreamingResponse

Rows = Iterable[Mapping[str, object]]

#: The file is sent in pieces of about this size, so that a long history is never all in memory.
_CHUNK_CHARACTERS = 2**16
_FORMULA_STARTS = ("=", "+", "-", "@")


class CsvResponse(StreamingResponse):
    media_type = "text/csv"

    def __init__(self, name: str, columns: list[str], rows: Rows) -> None:
        download = {"Content-Disposition": f'attachment; filename="{name}"'}
        super().__init__(_chunks(columns, rows), headers=download)


def _chunks(columns: list[str], rows: Rows) -> Iterator[str]:
    text = io.StringIO()
    text.write("\N{BYTE ORDER MARK}")  # without it, Excel reads UTF-8 as the local code page
    writer = csv.writer(text)
    writer.writerow(columns)
    for row in rows:
        writer.writerow([_cell(row[column]) for column in columns])
        if text.tell() > _CHUNK_CHARACTERS:
            yield text.getvalue()
            text.seek(0)
            text.truncate()
    yield text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, str):
        # Spreadsheets also take the full-width forms of these signs, and skip spaces before them.
        is_formula = normalize("NFKC", value).lstrip().startswith(_FORMULA_STARTS)
        return f"'{value}" if is_formula else value
    if isinstance(value, float):
        return round(value, 6)
    return int(value) if isinstance(value, bool) else value
