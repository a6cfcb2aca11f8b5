"""YAML as plain data, with the line of every value.

Scalars stay text, and the schema gives them their types. So an id such as `007` or `no`, or an
unquoted `8:00`, means what it looks like.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from zonewatt.errors import InputError
from zonewatt.files import read_text

MAX_BYTES = 16 * 2**20
MAX_DEPTH = 20
MAX_VALUES = 2_000_000  # counted with aliases expanded

Place = tuple[str | int, ...]


@dataclass(frozen=True)
class Problem:
    place: Place
    cause: str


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


def read_document(path: Path) -> Document:
    text = read_text(path, MAX_BYTES)
    try:
        return _Reader(path, YAML(typ="safe", pure=True).parse(text)).read()
    except MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        raise InputError(f"{path}:{mark.line + 1}: not valid YAML: {error.problem}") from error
    except YAMLError as error:
        raise InputError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from error


def _fold(part: str | int) -> str | int:
    return part.lower() if isinstance(part, str) else part


class _Reader:
    def __init__(self, path: Path, stream: Iterator[Any]) -> None:
        self._document = Document(path, None, {}, [])
        self._stream = stream
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0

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
        if len(place) > MAX_DEPTH:
            raise self._refusal(event, f"nested deeper than the limit of {MAX_DEPTH}")
        if isinstance(event, events.AliasEvent):
            return self._alias(event)
        before = self._values
        self._values += 1
        value: Any
        if isinstance(event, events.ScalarEvent):
            value = None if not event.style and event.value.lower() in ("", "~", "null") else event.value
        elif isinstance(event, events.SequenceStartEvent):
            value = [self._value(item, (*place, index)) for index, item in enumerate(self._members())]
        else:
            value = self._mapping(place)
        if event.anchor:
            self._anchors[event.anchor] = (value, self._values - before)
        return value

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            raise self._refusal(event, f"*{event.anchor} refers to no earlier anchor")
        value, size = self._anchors[event.anchor]
        self._values += size
        if self._values > MAX_VALUES:
            raise self._refusal(event, f"aliases expand past the limit of {MAX_VALUES:,} values")
        return value

    def _members(self) -> Iterator[Any]:
        while not isinstance(event := next(self._stream), events.CollectionEndEvent):
            yield event

    def _mapping(self, place: Place) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for event in self._members():
            if not isinstance(event, events.ScalarEvent):
                raise self._refusal(event, "a key must be a plain word")
            key, inner = event.value, (*place, _fold(event.value))
            if key in own:
                cause = f"given twice, first on line {self._document.lines[inner]}"
                self._document.problems.append(Problem((*place, key), cause))
            self._document.lines[inner] = event.start_mark.line + 1
            value = self._value(next(self._stream), inner)
            if key != "<<":
                own[key] = value
                continue
            for source in value if isinstance(value, list) else [value]:
                if not isinstance(source, dict):
                    raise self._refusal(event, "'<<' must refer to a mapping")
                merged = source | merged
        return merged | own
