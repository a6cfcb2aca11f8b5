"""Whether a zone that can both heat and cool should do the one or the other. It only advises: the plant decides."""

import numpy as np

from zonewatt.horizon import Flags, Floats, Places

#: A zone asks to change over once it would need the other mode this many times as much. That is its hysteresis.
CHANGEOVER_RATIO = 1.3
#: A need fades with this time constant as it lies further ahead, since there is time to change over later.
DISCOUNT_S = 2700.0


def should_heat(outside_k: Floats, ahead_s: Places, steps: Floats, is_heating: Flags) -> Flags:
    """`outside_k` is how far each room's free response is above its band in each move, or below if negative.

    Each move lies `ahead_s` from now, and counts for `steps`.
    """
    weight = np.exp(-ahead_s / DISCOUNT_S) * steps
    too_cold = (weight * np.maximum(-outside_k, 0.0)).sum(axis=1)
    too_warm = (weight * np.maximum(outside_k, 0.0)).sum(axis=1)
    goes_on_heating = too_warm <= CHANGEOVER_RATIO * too_cold
    begins_heating = too_cold > CHANGEOVER_RATIO * too_warm
    heats: Flags = np.where(is_heating, goes_on_heating, begins_heating)
    return heats
