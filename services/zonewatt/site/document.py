"""YAML as plain data, with the line of every value.

Scalars stay text, and the schema gives them their types. So an id such as `007` or `no`, or an
unquoted `8:00`, means what it looks like.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.reader import ReaderError

from zonewatt.errors import InputError
from zonewatt.reading.files import read_text
from zonewatt.site.fields import MAX_ZONES
from zonewatt.site.problems import Place, Problem

MAX_BYTES = 16 * 2**20
MAX_DEPTH = 20
MAX_VALUES = 2_000_000  # counted with aliases expanded
#: Comments and quoted texts.
_INERT = re.compile(r"""(?<!\S)#.*|"(?!id")[^"\n:]{0,1000}"|'[^'\n:]{0,1000}'""")
#: Where a no-break space, as text copied from a page has them, is meant as YAML's own.
_SPACING = re.compile(r"(?:^|(?<=[:,-]))[ \u00a0]+|\u00a0$", re.M)
_ID = re.compile(r'[\s{,]"?id"?: ', re.I)


@dataclass
class Document:
    path: Path
    data: Any
    lines: dict[Place, int]
    problems: list[Problem]

    def line_of(self, place: Sequence[str | int]) -> int:
        """The line of the value, or of the nearest thing around it that the file has."""
        found: Place = ()
        for part in map(_fold, place):
            if (*found, part) in self.lines:
                found = (*found, part)
        return self.lines.get(found, 1)

    def describe(self, problem: Problem) -> str:
        return f"{self.path}:{self.line_of(problem.place)}: {problem}"


def read_document(path: Path) -> Document:
    text = read_text(path, MAX_BYTES)
    if "\u00a0" in text:
        text = _SPACING.sub(lambda found: " " * len(found[0]), text)
    _check_size(path, text)
    try:
        return _Reader(path, YAML(typ="safe", pure=True).parse(text)).read()
    except MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        hint = "; indent with spaces, not tabs" if "'\\t'" in str(error.problem) else ""
        raise InputError(f"{path}:{mark.line + 1}: not valid YAML: {error.problem}{hint}") from error
    except ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{path}:{line}: not valid YAML: {error.reason}") from error
    except YAMLError as error:
        raise InputError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from error


def _check_size(path: Path, text: str) -> None:
    """The parser takes a minute to reach the limits, so a file that is plainly past them is told by its marks."""
    if len(text) < MAX_ZONES:
        return
    marks = _INERT.sub("", text)
    if len(_ID.findall(marks)) > MAX_ZONES:
        raise InputError(f"{path}: more than the limit of {MAX_ZONES:,} zones")
    keys = marks.count(": ") + marks.count(":\n")
    if marks.count(" - ") + marks.count("\n- ") + max(keys, marks.count(",")) > MAX_VALUES:
        raise InputError(f"{path}: more than the limit of {MAX_VALUES:,} values")


def _fold(part: str | int) -> str | int:
    return part.lower() if isinstance(part, str) else part


class _Reader:
    def __init__(self, path: Path, stream: Iterator[Any]) -> None:
        self._document = Document(path, None, {}, [])
        self._stream = stream
        #: Each anchor's value, how many values it holds, and how deep it is.
        self._anchors: dict[str, tuple[Any, int, int]] = {}
        self._values = self._deepest = 0

    def read(self) -> Document:
        for event in self._stream:
            if isinstance(event, events.NodeEvent):
                if self._document.data is not None:
                    raise self._refusal(event, "a second YAML document starts here; there can be only one")
                self._document.data = self._value(event, ())
        return self._document

    def _refusal(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self._document.path}:{event.start_mark.line + 1}: {cause}")

    def _value(self, event: Any, place: Place) -> Any:
        self._document.lines.setdefault(place, event.start_mark.line + 1)
        if isinstance(event, events.AliasEvent):
            return self._alias(event, place)
        before = self._values
        deepest_before = self._deepest
        self._deepest = 0
        self._count(event, 1, len(place))
        value: Any
        if isinstance(event, events.ScalarEvent):
            value = None if not event.style and event.value.lower() in ("", "~", "null") else event.value
        elif isinstance(event, events.SequenceStartEvent):
            value = [self._value(item, (*place, index)) for index, item in enumerate(self._members())]
        else:
            value = self._mapping(place)
        if event.anchor:
            self._anchors[event.anchor] = (value, self._values - before, self._deepest - len(place))
        self._deepest = max(self._deepest, deepest_before)
        return value

    def _alias(self, event: Any, place: Place) -> Any:
        if event.anchor not in self._anchors:
            raise self._refusal(event, f"*{event.anchor} refers to no earlier anchor")
        value, size, depth = self._anchors[event.anchor]
        self._count(event, size, len(place) + depth)
        return value

    def _count(self, event: Any, values: int, depth: int) -> None:
        self._values += values
        self._deepest = max(self._deepest, depth)
        if depth > MAX_DEPTH:
            raise self._refusal(event, f"nested deeper than the limit of {MAX_DEPTH}")
        if self._values > MAX_VALUES:
            raise self._refusal(event, f"more than the limit of {MAX_VALUES:,} values, with aliases expanded")

    def _members(self) -> Iterator[Any]:
        while not isinstance(event := next(self._stream), events.CollectionEndEvent):
            yield event

    def _mapping(self, place: Place) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        seen: set[str | int] = set()
        for event in self._members():
            if not isinstance(event, events.ScalarEvent):
                raise self._refusal(event, "a key must be a plain word")
            key = event.value
            inner = (*place, _fold(event.value))
            if inner[-1] in seen:
                cause = f"given twice, first on line {self._document.lines[inner]}"
                self._document.problems.append(Problem((*place, key), cause))
            seen.add(inner[-1])
            self._document.lines[inner] = event.start_mark.line + 1
            value = self._value(next(self._stream), inner)
            if key != "<<":
                own[key] = value
                continue
            for source in value if isinstance(value, list) else [value]:
                if not isinstance(source, dict):
                    raise self._refusal(event, "'<<' must refer to a mapping")
                merged = source | merged
        return {key: value for key, value in merged.items() if key.lower() not in seen} | own
