"""A run's steps, gathered into the spans on which its cap is held."""

from dataclasses import dataclass
from datetime import datetime
from itertools import groupby

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.messages import Meter
from zonewatt.site import Site


@dataclass(frozen=True)
class Windows:
    """Only whole ones: a part of a window says nothing of its mean."""

    span_s: int
    #: When each of their steps began, on the building's own clock.
    step_times: list[datetime]
    #: The means over each window.
    demand_w: Floats
    #: The cap that must not be exceeded, and never the peak target.
    cap_w: Floats


def windows_of(site: Site, meters: list[Meter]) -> Windows:
    """Where zonewatt sets the watts itself, the cap is held at every step, whatever the tariff's window."""
    span_s = site.window_s if site.has_demand_window else site.step_s
    by_start = groupby(meters, lambda meter: site.start_of(meter.time.timestamp(), span_s))
    windows = [list(steps) for _, steps in by_start]
    whole = [steps for steps in windows if len(steps) * site.step_s == span_s]
    return Windows(
        span_s=span_s,
        step_times=[meter.time.replace(tzinfo=None) for steps in whole for meter in steps],
        demand_w=np.array([np.mean([meter.demand_w for meter in steps]) for steps in whole]),
        cap_w=np.array([np.mean([meter.limit_w for meter in steps]) for steps in whole]),
    )
