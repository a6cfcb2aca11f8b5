"""What devices say and take: a bare value, or a field in JSON."""

import json
from contextlib import suppress
from math import nan
from typing import Any

from zonewatt.site.outputs import ModeOutput, Output, Writable
from zonewatt_gateway.field.driver import OTHER_MODE, Echo, PointFault, Reading, Silence

MAX_PAYLOAD_BYTES = 2**20
_LONGEST_WORD = 40
#: What a device that is out of reach is said to be.
_ABSENT = ("", "unavailable", "unknown", "none", "null", "offline")
_ON = ("true", "on", "1", "active")


def value_in(payload: bytes | bytearray, field: str | None) -> float | str | None:
    """The number in a payload, or what stands in its place. None if it is JSON about other fields."""
    text = payload[:MAX_PAYLOAD_BYTES].decode("utf-8-sig", errors="replace").strip()
    value: Any = text
    with suppress(ValueError, RecursionError):
        value = json.loads(text)
    if field is not None and isinstance(value, dict | list):
        for key in (
            [field] if field in value else field.replace("[", ".").replace("]", "").strip(".").split(".")
        ):
            if isinstance(value, list) and key.isdecimal() and int(key) < len(value):
                value = value[int(key)]
            elif isinstance(value, dict) and key in value:
                value = value[key]
            else:
                return None
        text = json.dumps(value)
    elif field is not None:
        return text[:_LONGEST_WORD]
    with suppress(ValueError, TypeError, OverflowError):
        if not isinstance(value, bool):
            return float(value)
    word = (value if isinstance(value, str) else text)[:_LONGEST_WORD]
    # JSON can hold half of a surrogate pair, which no message of ours could carry.
    return word.encode(errors="replace").decode()


def words_of(output: Writable) -> tuple[str, str] | None:
    """What stands for 0 and for 1, of an output that is written in words."""
    if isinstance(output, ModeOutput) and not output.object:
        return output.cool, output.heat
    if isinstance(output, Output) and output.kind == "switch":
        return output.off, output.on
    return None


def echo_of(device: Writable, events: Reading | Silence | PointFault) -> Echo:
    """From the events of the point that reads it back."""
    said = events.value if isinstance(events, Reading) else ""
    word = said.strip().lower() if isinstance(said, str) else f"{said:g}"
    words = words_of(device)
    if word in _ABSENT or (isinstance(said, str) and not words):
        return Echo(device, nan)
    if not words:
        return Echo(device, float(said))
    lowered = [each.lower() for each in words]
    if word in lowered:
        return Echo(device, float(lowered.index(word)))
    return Echo(device, OTHER_MODE if isinstance(device, ModeOutput) else float(word in _ON))


def payload_for(output: Writable, value: float | None) -> str:
    content: Any = value
    words = words_of(output)
    if value is None or words:
        content = words[bool(value)] if words and value is not None else output.release
        with suppress(ValueError):
            content = json.loads(content)
    for key in reversed(output.field.split(".") if output.field else []):
        content = {key: content}
    return content if isinstance(content, str) else json.dumps(content)
