"""What devices say and take: a bare value, or a field in JSON. No payload, however malformed, raises an error."""

import json
from contextlib import suppress
from math import nan
from typing import Any, NamedTuple

from zonewatt.site.outputs import ModeOutput, Output, Writable
from zonewatt_gateway.field.driver import LONGEST_WORD, OTHER_MODE, Echo, PointEvent, Reading

#: No more of a payload is read, so that one device cannot hold up the rest.
MAX_PAYLOAD_BYTES = 2**20
#: What a device that is out of reach is said to be.
_ABSENT_WORDS = ("", "unavailable", "unknown", "none", "null", "offline")
_ON_WORDS = ("true", "on", "1", "active")
#: Stands for a field that is not there, since None is JSON's null.
_MISSING = object()


class Words(NamedTuple):
    """For an output that is written in words: the one for 0, which is off or cool, and the one for 1."""

    zero: str
    one: str


def value_in(payload: bytes | bytearray, field: str | None) -> float | str | None:
    """The number in a payload, or the text that stands in its place. None if it is JSON about other fields."""
    text = payload[:MAX_PAYLOAD_BYTES].decode("utf-8-sig", errors="replace").strip()
    value: Any = text
    with suppress(ValueError, RecursionError):
        value = json.loads(text)
    if field is not None:
        if not isinstance(value, dict | list):
            return text[:LONGEST_WORD]
        value = _field_in(value, field)
        if value is _MISSING:
            return None
        text = json.dumps(value)
    if not isinstance(value, bool):
        with suppress(ValueError, TypeError, OverflowError):
            return float(value)
    word = value if isinstance(value, str) else text
    # JSON can hold half of a surrogate pair, which no message of ours could carry.
    return word[:LONGEST_WORD].encode(errors="replace").decode()


def _field_in(content: Any, field: str) -> Any:
    """`field` is a key as it stands, or else a path such as `sensors[0].temp`."""
    dotted = field.replace("[", ".").replace("]", "").strip(".")
    path = [field] if field in content else dotted.split(".")
    for key in path:
        if isinstance(content, list) and key.isdecimal() and int(key) < len(content):
            content = content[int(key)]
        elif isinstance(content, dict) and key in content:
            content = content[key]
        else:
            return _MISSING
    return content


def words_of(output: Writable) -> Words | None:
    """None for an output that is written in numbers."""
    if isinstance(output, ModeOutput) and not output.object:
        return Words(zero=output.cool, one=output.heat)
    if isinstance(output, Output) and output.kind == "switch":
        return Words(zero=output.off, one=output.on)
    return None


def echo_of(device: Writable, event: PointEvent) -> Echo:
    """From an event of the point that reads the device back."""
    if not isinstance(event, Reading):
        return Echo(device, nan)
    said = event.value
    words = words_of(device)
    if words is None:
        return Echo(device, nan if isinstance(said, str) else float(said))
    word = said.strip().lower() if isinstance(said, str) else f"{said:g}"
    if word in _ABSENT_WORDS:
        return Echo(device, nan)
    if word == words.zero.lower():
        return Echo(device, 0.0)
    if word == words.one.lower():
        return Echo(device, 1.0)
    return Echo(device, OTHER_MODE if isinstance(device, ModeOutput) else float(word in _ON_WORDS))


def payload_for(output: Writable, value: float | None) -> str:
    """None gives the payload that releases the output."""
    words = words_of(output)
    if value is None:
        content = _as_json(output.release)
    elif words:
        content = _as_json(words.one if value else words.zero)
    else:
        content = value
    if output.field:
        for key in reversed(output.field.split(".")):
            content = {key: content}
    return content if isinstance(content, str) else json.dumps(content)


def _as_json(word: Any) -> Any:
    """A word such as `true` or `0` is sent as that JSON value, and any other as text."""
    with suppress(ValueError):
        return json.loads(word)
    return word
