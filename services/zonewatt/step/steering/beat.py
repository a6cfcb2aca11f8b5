"""One beat of a metered building: what is known, what is set, and what decides between them."""

from dataclasses import dataclass
from typing import Protocol

from zonewatt.horizon import Floats
from zonewatt.step.steering.goals import Goals


@dataclass(frozen=True)
class Beat:
    temp_c: Floats
    #: The meter's mean over the last beat. NaN if it cannot be believed.
    power_w: float
    #: Whether that is news, rather than an older reading that still stands.
    fresh: bool
    cap_w: float
    #: The share of the step that has gone, and the meter's mean over it.
    gone: float
    step_w: float


@dataclass(frozen=True)
class Turn:
    #: NaN leaves a thermostat to its own schedule.
    setpoint_c: Floats
    #: Of the zones that have no thermostat.
    power_w: Floats
    #: What each zone is reckoned to lack for its comfort.
    withheld_w: Floats
    #: Whether nothing more could be shed.
    exhausted: bool = False


class Steerer(Protocol):
    """The steering, or a baseline in its place."""

    @property
    def learned(self) -> list[float]:
        """What should outlive the process."""
        return []

    def turn(self, goals: Goals, beat: Beat) -> Turn: ...
