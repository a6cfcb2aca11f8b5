"""The values that the parts of this package pass to each other."""

from dataclasses import dataclass
from math import nan
from typing import NamedTuple

from zonewatt.horizon import Floats
from zonewatt.site.outputs import Writable


@dataclass(frozen=True)
class OutputCommand:
    """What is asked of one output, before the caps are applied."""

    priority: int
    request_w: float
    #: For a thermostat: the set point that takes that power.
    setpoint_c: float = nan
    #: For a thermostat with two set points: the one that is not in use. NaN sets it back as far as it goes.
    standby_c: float = nan
    #: Whether the output is handed back to its local control.
    release: bool = False
    #: Whether it is a fixed load: counted before all others, and never trimmed.
    is_fixed: bool = False
    #: The part of the request that keeps the zone within its limits.
    essential_w: float = 0.0
    #: For a relay: whether the demand limiter has it run now.
    runs: bool = False


@dataclass(frozen=True)
class Snapshot:
    """The clocks and the zones' meters, as they stand for one update of the outputs."""

    #: On the shell's clock.
    now: float
    #: On the building's clock.
    time_s: float
    #: For each output: its zone's meter, or NaN.
    measured_w: Floats
    #: For each output: that meter if the zone goes on drawing more than it is given, or else 0.
    overdrawn_w: Floats


class Write(NamedTuple):
    output: Writable
    #: In the device's own unit. None releases the output.
    value: float | None
