"""What the operator is told of a step in which the cap was exceeded, or may have been."""

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.messages import Meter
from zonewatt.step.checks import NOISE_K
from zonewatt.step.conductor import Conductor
from zonewatt.step.limiter.loop import LimiterLoop
from zonewatt.step.notices import Trouble

#: An excess within a revenue meter's accuracy is not reported, and nor is one that is only rounding.
METER_TOLERANCE = 0.02
ROUNDING_W = 1.0


def over_cap(loop: LimiterLoop, ended_s: float, record: Meter | None, drawn_w: Floats) -> list[Trouble]:
    """A notice if the step that ended then was over the cap. With a main meter, each demand window is judged."""
    conductor = loop.conductor
    site = conductor.site
    assert conductor.tick is not None
    power_w = float(drawn_w @ conductor.modes.counts)
    if record and record.other_w:
        power_w += record.other_w
    if record and record.metered:
        has_window_ended = site.start_of(ended_s, site.window_s) == ended_s
        if not has_window_ended:
            return []
        power_w = loop.limiter.meter.imported_j(ended_s - site.window_s, ended_s) / site.window_s
    cap_w = float(conductor.tick.limit_w[0])
    if power_w <= cap_w * (1 + METER_TOLERANCE) + ROUNDING_W:
        return []
    span = "step" if site.window_s == site.step_s else "demand window"
    who = "building" if site.cap_covers == "building" else "zones"
    text = f"In the last {span} the {who} drew {power_w:,.0f} W, over the {cap_w:,.0f} W cap."
    return [Trouble("over_cap", None, text)]


def held_at_limits(conductor: Conductor, setback_c: Floats, temp_c: Floats, drawn_w: Floats) -> list[Trouble]:
    """A thermostat is set back no further than its room's limit, and there it may draw up to its rating.
    `setback_c` is that set point, for each thermostat that no meter shows. It is NaN for other zones."""
    modes = conductor.modes
    has_limit = np.isfinite(conductor.timetable.limits.signed_edge(modes.sign))
    is_held = has_limit & (modes.sign * (temp_c - setback_c) < NOISE_K)
    if not is_held.any():
        return []
    caps = conductor.guard()
    caps_w = caps.cap_w.copy()
    caps_w[0] += conductor.spare_w()
    worst_case_w = np.where(is_held, modes.most_w, drawn_w)
    is_cap_over = caps.inside @ worst_case_w > caps_w + ROUNDING_W
    is_within_such_a_cap = caps.inside[is_cap_over].any(axis=0)
    troubles = []
    for place in np.flatnonzero(is_held & is_within_such_a_cap).tolist():
        zone_id = conductor.site.zones[place].id
        text = (
            f"Zone {zone_id} has reached its limit. Its thermostat is set back no further than "
            f"{setback_c[place]:.3g} °C, so the cap may be exceeded."
        )
        troubles.append(Trouble("cap_floor", zone_id, text))
    return troubles
