"""The actuator for outputs that take a power or a percentage: each priority's plans, cut in proportion."""

import numpy as np

from zonewatt.horizon import Floats, Places
from zonewatt.step.limiter.ranking import Headroom, Need
from zonewatt.step.limiter.targets import Targets


def served_w(need: Need, at: Places, targets: Targets, headroom: Headroom) -> Floats:
    """What these zones get for one need. A plan's pre-cooling is not told from its comfort."""
    essential_w = np.minimum(targets.essential_w[at], targets.request_w[at])
    if need is Need.LIMIT:
        return headroom.share(essential_w, at, targets.modes.counts[at])
    if need is Need.COMFORT:
        return headroom.share(targets.request_w[at] - essential_w, at, targets.modes.counts[at])
    return np.zeros(len(at))
