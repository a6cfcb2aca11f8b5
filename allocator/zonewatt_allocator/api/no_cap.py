"""On the bus `NO_CAP_W` stands for no cap. The API gives null for it, and for all that is worked out from it."""

import numpy as np

from zonewatt.horizon import Floats, known
from zonewatt.messages import DemandWindow
from zonewatt.site.fields import NO_CAP_W

#: A window's cap is the mean of its steps', of which it has at most this many.
_MOST_STEPS_IN_WINDOW = 60
_J_PER_KWH = 3.6e6


def cap_or_none(cap_w: float) -> float | None:
    return cap_w if cap_w < NO_CAP_W else None


def caps_or_none(caps_w: Floats) -> list[float | None]:
    return list(map(cap_or_none, caps_w.tolist()))


def allowances_or_none(allowance_w: Floats, caps_w: Floats, equipment_w: float) -> list[float | None]:
    """With no cap, an allowance above all of the building's equipment is only a share of `NO_CAP_W`."""
    is_unlimited = (caps_w >= NO_CAP_W) & (allowance_w > equipment_w)
    return known(np.where(is_unlimited, np.nan, allowance_w))


def allowed_kwh_or_none(window: DemandWindow) -> float | None:
    """None if any of its steps has no cap."""
    mean_w = window.allowed_kwh * _J_PER_KWH / (window.end - window.start).total_seconds()
    return window.allowed_kwh if mean_w < NO_CAP_W / _MOST_STEPS_IN_WINDOW else None
