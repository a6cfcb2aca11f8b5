"""The one place where a person's file becomes text, and where a file is replaced safely."""

import codecs
import logging
import os
import re
from collections.abc import Iterator
from pathlib import Path

from zonewatt.errors import InputError

log = logging.getLogger(__name__)

MAX_LINE = 2**20
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_ARCHIVES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")  # zip and xlsx, xls, gzip
_FENCE = re.compile(r"(\s*)(`{3,}|~{3,})[\w +-]*(?=\n)")


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text with plain line ends, whichever common encoding it was saved in."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    if data.startswith(_ARCHIVES):
        raise InputError(
            f"{path}: a workbook or an archive that is not read here; unpack it, or save it as CSV"
        )
    if len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes // 2**20} MiB")
    try:
        text = _decode(path, data)
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: not readable as text at byte {error.start}; save it as UTF-8") from error
    # Old Windows programs end a file with Ctrl-Z.
    return _unfenced(text.removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n"))


def _unfenced(text: str) -> str:
    """Without the Markdown fence that it was copied with. Its lines keep their numbers."""
    if not (opening := _FENCE.match(text)):
        return text
    return opening[1] + text[opening.end() :].rstrip().removesuffix(opening[2]).rstrip(" ")


def lines_of(path: Path, text: str) -> Iterator[str]:
    """With their ends. A list of them all could take many times the memory of the text."""
    start = 0
    while start < len(text):
        end = text.rfind("\n", start, start + MAX_LINE) + 1 if start + MAX_LINE < len(text) else len(text)
        if not end:
            raise InputError(
                f"{path}:{text.count(chr(10), 0, start) + 1}: a line of over {MAX_LINE:,} characters"
            )
        yield from (f"{line}\n" for line in text[start:end].removesuffix("\n").split("\n"))
        start = end


def _decode(path: Path, data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if b"\0" in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        log.warning("%s is not UTF-8, so it is read as Windows-1252", path)
        return data.decode("cp1252")


def replace_file(path: Path, content: bytes, *, durable: bool) -> None:
    """Readers see the old content or the new. With `durable`, that holds across a power cut too."""
    draft = path.with_name(path.name + ".new")
    with draft.open("wb") as file:
        file.write(content)
        if durable:
            file.flush()
            os.fsync(file.fileno())
    draft.replace(path)
