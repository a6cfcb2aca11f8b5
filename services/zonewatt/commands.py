"""The payloads with which operators and their systems change the settings, and the answer to each."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import AwareDatetime, BeforeValidator, Field, with_config

from zonewatt.site.fields import Celsius, Priority, Watts

TEN_YEARS_S = 10 * 366 * 86_400
#: How the source of a utility's event begins.
UTILITY = "OpenADR"

Duration = Annotated[float, Field(gt=0, le=TEN_YEARS_S, description="In the building's time")]
Reason = Annotated[str, Field(max_length=500)]
CallerId = Annotated[str, Field(max_length=200)] | int | None
# A BMS keeps its numbers as floats, and sends priority 1 as 1.0.
_Whole = BeforeValidator(lambda value: int(value) if type(value) is float and value.is_integer() else value)


@dataclass(slots=True, kw_only=True)
class Command:
    #: The caller's own, echoed in the result. A command that comes again with it is carried out once.
    id: CallerId = None
    duration_s: Duration | None = None
    reason: Reason = ""


@with_config(extra="forbid")
@dataclass(slots=True, kw_only=True)
class PriorityCommand(Command):
    """Override a zone's priority, for good or for `duration_s`. A null priority ends the override."""

    zone: str
    priority: Annotated[Priority, _Whole] | None


@with_config(extra="forbid")
@dataclass(slots=True, kw_only=True)
class CapCommand(Command):
    """Set the cap, or with `duration_s` lower it for a time. A null cap goes back to the site file's."""

    cap_w: Watts | None
    start: AwareDatetime | None = None
    #: Who asks, for the log and the dashboard.
    source: Annotated[str, Field(max_length=300)] = ""
    #: The caller's name for an event. This then replaces its part with the same `start`, or if null withdraws it.
    event: Annotated[str, Field(max_length=200)] = ""


@with_config(extra="forbid")
@dataclass(slots=True, kw_only=True)
class UtilityCommand(CapCommand):
    """A utility's event, from the feeds service. It has a topic of its own, so that it can only lower the cap."""


@with_config(extra="forbid")
@dataclass(slots=True, kw_only=True)
class CircuitCommand:
    """Set a circuit's cap. A null cap goes back to the site file's."""

    id: CallerId = None
    reason: Reason = ""
    circuit: str
    cap_w: Watts | None


@with_config(extra="forbid")
@dataclass(slots=True, kw_only=True)
class BookingCommand:
    """Book a zone for `duration_s`, from `start` or the next step. A null duration cancels all its bookings."""

    id: CallerId = None
    reason: Reason = ""
    zone: str
    duration_s: Duration | None
    start: AwareDatetime | None = None
    low_c: Celsius | None = None
    high_c: Celsius | None = None


@with_config(extra="forbid")
@dataclass(slots=True, kw_only=True)
class PeakCommand:
    """Enter a peak of `peak_w` at `time`, `strike_out` a false one, or `undo` the entry with that id."""

    id: CallerId = None
    reason: Reason = ""
    peak_w: Watts | None = None
    strike_out: bool = False
    #: Any time in the demand window. Left out, the month's standing peak is struck out: that of `charge`, if given.
    time: AwareDatetime | None = None
    charge: Annotated[str, Field(max_length=80)] | None = None
    undo: Annotated[int, _Whole] | None = None


@dataclass(slots=True, kw_only=True)
class CapResult:
    """The answer to a command. If `ok`, it is on disk unless `detail` says otherwise; if not, nothing was changed."""

    id: CallerId
    ok: bool
    detail: str


@dataclass(slots=True, kw_only=True)
class PriorityResult(CapResult):
    """The answer to a command for one zone."""

    zone: str


@dataclass(slots=True, kw_only=True)
class BookingResult(PriorityResult):
    """The answer to a booking."""


@dataclass(slots=True, kw_only=True)
class CircuitResult(CapResult):
    """The answer to a command for one circuit."""

    circuit: str


@dataclass(slots=True, kw_only=True)
class PeakResult(CapResult):
    """The answer to a command about the month's peaks."""


AnyCommand = PriorityCommand | CapCommand | UtilityCommand | CircuitCommand | BookingCommand | PeakCommand
