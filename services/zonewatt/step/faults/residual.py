"""Where the model of each room expects it to go in this step, and what the reading then fails to show.

The model is the zone controller's: its plan says where the room ends the step, and at what power. It speaks only
of a room whose power is zonewatt's to set. Elsewhere each figure is NaN.
"""

from dataclasses import dataclass

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.step.conductor import NO_POWER_W
from zonewatt.step.modes import Modes


@dataclass(frozen=True)
class Residual:
    """Of a step that has ended."""

    #: Where each room should have ended it, less its reading.
    unshown_k: Floats
    #: Whether a plan stood behind that, and whether the room was given power.
    was_planned: Flags
    was_powered: Flags


class Expectation:
    def __init__(self, count: int) -> None:
        #: Where each room ends the open step if it is given this power, which is signed as `_last_w` is.
        self._end_c: Floats = np.full(count, np.nan)
        self._at_w: Floats = np.full(count, np.nan)
        self._is_planned: Flags = np.zeros(count, dtype=bool)
        #: The last step's mean power, signed as it moves the room.
        self._last_w: Floats = np.full(count, np.nan)

    def begin_step(self, temp_c: Floats, planned_c: Floats, request_w: Floats, modes: Modes) -> None:
        """A room with no plan is expected to stay as it is, at the power that it had."""
        self._is_planned = np.isfinite(planned_c)
        self._end_c = np.where(self._is_planned, planned_c, temp_c)
        self._at_w = np.where(self._is_planned, modes.sign * request_w, self._last_w)

    def end_c(self, power_w: Floats, modes: Modes) -> Floats:
        """Where each room ends the open step at this power, which the cap may have made less than its plan's."""
        end_c: Floats = self._end_c + (modes.sign * power_w - self._at_w) / modes.w_per_k
        return end_c

    def end_step(self, temp_c: Floats, given_w: Floats, modes: Modes) -> Residual:
        self._last_w = modes.sign * given_w
        return Residual(
            unshown_k=self.end_c(given_w, modes) - temp_c,
            was_planned=self._is_planned,
            was_powered=given_w > NO_POWER_W,
        )
