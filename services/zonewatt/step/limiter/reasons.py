"""Why each unit that switches runs or waits, for the operator."""

import numpy as np

from zonewatt.horizon import Flags, Places
from zonewatt.messages import UnitReason
from zonewatt.step.limiter.ranking import Claims, Need, Verdict


def reasons_of(claims: Claims, verdicts: Places, is_locked: Flags, is_released: Flags) -> list[UnitReason]:
    """For each zone. The first that applies is given."""
    calls = claims.need <= Need.PRECOOLING
    is_served = calls & (verdicts == Verdict.ADMITTED)
    applies: dict[UnitReason, Flags] = {
        "released": is_released,
        "minimum_run": is_locked & claims.running & ~is_served,
        "minimum_off": is_locked & ~claims.running & is_served,
        "limit": is_served & (claims.need == Need.LIMIT),
        "comfort": is_served & (claims.need == Need.COMFORT),
        "precooling": is_served,
        "circuit": calls & (verdicts == Verdict.OVER_CIRCUIT),
        "cap": calls,
        "satisfied": ~calls,
    }
    names = list(applies)
    return [names[first] for first in np.argmax(list(applies.values()), axis=0).tolist()]
