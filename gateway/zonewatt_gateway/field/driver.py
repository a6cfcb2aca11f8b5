"""What passes between the gateway and a protocol's driver.

No call on a driver waits for a device. What it learns, it appends to a queue that the gateway drains.
"""

from collections import deque
from dataclasses import dataclass
from typing import Protocol

from zonewatt.site.outputs import Writable
from zonewatt.site.point import Point

#: The flaw of a point whose driver has met an unexpected error.
UNREADABLE = "cannot be read, for an error in the gateway; its log has the cause"
#: What a thermostat echoes whose mode is neither heating nor cooling.
OTHER_MODE = -1.0


@dataclass(frozen=True)
class Reading:
    """Of an output, it is what stands in the device, and was read after every write's answer so far."""

    point: Point
    #: In the point's own unit, or the number of a state; or what the point said in place of a number.
    value: float | str
    #: What the device calls its unit, if it says: a key of `UNITS`, or else the device's own word.
    unit: str | None = None
    #: Whether it is a copy that the broker had kept, of any age.
    retained: bool = False
    #: What its `time_field` says.
    stamp: str | None = None


@dataclass(frozen=True)
class Silence:
    """A point did not answer. Its last reading stands until it is stale."""

    point: Point
    #: Empty when an earlier cause has ended.
    cause: str


@dataclass(frozen=True)
class Flaw:
    """In place of a reading: the point answers, and is not fit for its use."""

    point: Point
    #: It follows the point's name: "is out of service".
    cause: str
    #: Whether all the points of its source have it. The cause is then a sentence, which is said once.
    is_shared: bool = False


@dataclass(frozen=True)
class Written:
    output: Writable
    value: float | None
    #: None if the write was acknowledged.
    failure: str | None = None
    #: Whether it is certain that a failed write changed nothing.
    refused: bool = False
    #: What stood in the device just after, if it can be read back.
    in_effect: float | None = None


@dataclass(frozen=True)
class Echo:
    """What a device says stands in its output. It may be minutes behind the writes."""

    output: Writable
    #: NaN while the device is out of reach.
    value: float


@dataclass(frozen=True)
class Fitted:
    """The driver has fitted the write that is under way to the device's own range and step. It will echo this."""

    output: Writable
    value: float


@dataclass(frozen=True)
class Quota:
    """A device's cloud takes only so many writes."""

    output: Writable
    writes_per_day: int


OfOutput = Written | Echo | Fitted | Quota
Item = Reading | Silence | Flaw | OfOutput
News = deque[Item]


class Driver(Protocol):
    def write(self, output: Writable, value: float | None) -> None:
        """None releases the point. Exactly one `Written` follows."""

    def close(self) -> None: ...
