"""How much of what the meter shows reaches a room as heating or cooling. A row is a zone.

Heat here is *rated*: the metered power times the site file's COP. Equipment under a thermostat delivers less than that
when the weather is hard, and its fan takes a part. The fan runs throughout while people are in, and otherwise only
with the compressor. So pre-cooling an empty room is dearer than it looks, and coasting saves less.
"""

from typing import NamedTuple

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.step.modes import Modes

#: The outdoor temperatures at which compressors are rated, in AHRI 210/240.
RATED_COOLING_C = 35.0
RATED_HEATING_C = 8.3
#: Whatever has been learned, a plan counts on this much of the rated heat.
LEAST_EFFECT = 0.3


class Delivery(NamedTuple):
    """Each has a column for each step of the horizon."""

    #: Of each further watt of rated heat, the part that reaches the room.
    effect: Floats
    #: The rated heat of what runs whatever the room needs.
    floor_w: Floats
    #: Whether `effect` is 1 and `floor_w` 0 throughout, so that they can be left out.
    is_as_rated: bool = False

    @classmethod
    def as_rated(cls, count: int, steps: int) -> "Delivery":
        """All of it arrives, and nothing runs unasked."""
        return cls(effect=np.ones((count, steps)), floor_w=np.zeros((count, steps)), is_as_rated=True)


def lift_k(modes: Modes, outdoor_c: Floats) -> Floats:
    """How much harder the weather is than at the rating. A resistance does not feel it."""
    rated_c = np.where(modes.heating, RATED_HEATING_C, RATED_COOLING_C)[:, None]
    has_compressor = modes.cop[:, None] > 1
    return np.where(has_compressor, modes.sign[:, None] * (rated_c - outdoor_c), 0.0)
