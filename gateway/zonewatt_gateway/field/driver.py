"""What passes between the gateway and a protocol's driver.

No call on a driver waits for a device. A driver appends what it learns to a queue of events, and the gateway
drains that queue from its own thread.
"""

from collections import deque
from dataclasses import dataclass
from typing import Protocol

from zonewatt.site.outputs import Writable
from zonewatt.site.point import Point

#: The fault of a point whose driver has met an unexpected error.
UNREADABLE = "cannot be read, for an error in the gateway; its log has the cause"
#: The failure of a write in which the driver has met an unexpected error.
UNWRITABLE = "the gateway met an error; its log has the cause"
#: What a thermostat echoes when it is neither heating nor cooling. Cooling is 0 and heating is 1.
OTHER_MODE = -1.0
#: Text from a device is cut to this many characters, since it ends up in notices.
LONGEST_WORD = 40


@dataclass(frozen=True)
class Reading:
    """A point's value. For an output it is what stands in the device, read after every write answered so far."""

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
    #: It follows the point's name and "gives": "no answer". It is empty when an earlier cause has ended.
    cause: str


@dataclass(frozen=True)
class PointFault:
    """In place of a reading: the point answers, but is not fit for its use."""

    point: Point
    #: It follows the point's name: "is out of service".
    cause: str
    #: Whether all the points of its source have it. The cause is then a sentence, which is reported once.
    is_shared: bool = False


@dataclass(frozen=True)
class WriteResult:
    """The answer to one write."""

    output: Writable
    #: What was written. None is a release.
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
class AdjustedValue:
    """The driver has fitted the write that is under way to the device's own range and step. It will echo this."""

    output: Writable
    value: float


@dataclass(frozen=True)
class Quota:
    """A device's cloud takes only so many writes."""

    output: Writable
    writes_per_day: int


PointEvent = Reading | Silence | PointFault
OutputEvent = WriteResult | Echo | AdjustedValue | Quota
Event = PointEvent | OutputEvent
EventQueue = deque[Event]


class Driver(Protocol):
    def write(self, output: Writable, value: float | None) -> None:
        """None releases the point. Exactly one `WriteResult` follows."""

    def close(self) -> None:
        """End the driver's thread and its connections."""
