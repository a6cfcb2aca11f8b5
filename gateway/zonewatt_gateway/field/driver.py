"""What passes between the gateway and a protocol's driver.

No call on a driver waits for a device. What it learns, it appends to a queue that the gateway drains.
"""

from collections import deque
from dataclasses import dataclass
from typing import Protocol

from zonewatt.site.points import Output, Point


@dataclass(frozen=True)
class Reading:
    point: Point
    #: In the point's own unit; or what the point said in place of a number.
    value: float | str


@dataclass(frozen=True)
class Silence:
    """A point did not answer. Its last reading stands until it is stale."""

    point: Point
    cause: str


@dataclass(frozen=True)
class Written:
    output: Output
    value: float | None
    #: None if the write was acknowledged.
    failure: str | None = None
    #: Whether it is certain that a failed write changed nothing.
    refused: bool = False


News = deque[Reading | Silence | Written]


class Driver(Protocol):
    def write(self, output: Output, value: float | None) -> None:
        """None releases the point. Exactly one `Written` follows."""

    def close(self) -> None: ...
