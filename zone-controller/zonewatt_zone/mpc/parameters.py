"""The parameters of a learned room, and their order. All are for each m² of floor.

What rooms have learned is stored in this order, so it never changes. See `learning` for the model.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from zonewatt.horizon import Flags, Floats


class _Parameter(NamedTuple):
    guess: float
    #: The standard deviation of that first guess.
    deviation: float
    least: float
    most: float


#: The air's heat capacity enters as a conductance to the air a step ago. It is given for a step of this length.
_AIR_STEP_S = 900

_PARAMETERS = [
    # Conductances, in W/K: to the air a step ago; to each mass; and to the outdoors, now and through the walls.
    _Parameter(guess=4, deviation=8, least=1, most=400),
    _Parameter(guess=3, deviation=6, least=0, most=100),
    _Parameter(guess=5, deviation=6, least=0.5, most=100),
    _Parameter(guess=6, deviation=6, least=0.5, most=100),
    _Parameter(guess=0.7, deviation=2, least=0.05, most=50),
    _Parameter(guess=0.7, deviation=2, least=0, most=50),
    # Gains, in W: from 100 W/m² of sun on each facade and the roof, now and through the walls.
    *[_Parameter(guess=0.5, deviation=2, least=0, most=100)] * 10,
    # A steady gain; sines and cosines of the time of day; and a gain while the room is occupied.
    _Parameter(guess=0, deviation=20, least=-2000, most=10_000),
    *[_Parameter(guess=0, deviation=4, least=-500, most=500)] * 4,
    _Parameter(guess=10, deviation=20, least=0, most=10_000),
    # The conductance to a fixed temperature. Its guess is firm, since rooms that drift into their bands hide it.
    _Parameter(guess=3, deviation=0.2, least=0, most=50),
    # The percentage of the rated heat that is lost for each kelvin of lift.
    _Parameter(guess=1.5, deviation=1, least=0, most=3),
    # The fan, as rated heat in W.
    _Parameter(guess=0, deviation=20, least=0, most=1000),
]
COUNT = len(_PARAMETERS)

AIR_CAPACITY = 0
#: The conductances to the room's own air and masses; and those with the two to the outdoors.
INDOORS = slice(0, 4)
CONDUCTANCES = slice(0, 6)
#: What multiplies the weather and the time of day, from the outdoor temperature to the last cosine.
SOURCES = slice(4, 21)
STEADY = 16
OCCUPIED = 21
#: The last three are fitted only under a thermostat.
FIXED = 22
LIFT = 23
FAN = 24


@dataclass(frozen=True, kw_only=True)
class Priors:
    """What is known of each parameter before any data. `guess` and `most` have a row for each zone."""

    guess: Floats
    deviation: Floats
    least: Floats
    most: Floats


def priors_for(step_s: int, has_thermostat: Flags) -> Priors:
    """A parameter that is not fitted is held at zero."""
    scale = np.ones(COUNT)
    scale[AIR_CAPACITY] = _AIR_STEP_S / step_s
    is_fitted = has_thermostat[:, None] | (np.arange(COUNT) < FIXED)
    return Priors(
        guess=np.where(is_fitted, scale * [each.guess for each in _PARAMETERS], 0.0),
        deviation=scale * [each.deviation for each in _PARAMETERS],
        least=scale * [each.least for each in _PARAMETERS],
        most=np.where(is_fitted, scale * [each.most for each in _PARAMETERS], 0.0),
    )
