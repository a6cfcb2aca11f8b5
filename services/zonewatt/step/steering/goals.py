"""What a step asks of each thermostat, and how far each one can be turned.

Set points here are depths: degrees times the site's sign, so that deeper always draws more power.
A plan can only deepen a set point from the band's edge. Shedding is the steering's.
"""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.messages import Meter
from zonewatt.site import Site, Zone
from zonewatt.site.points import UNITS
from zonewatt.step.conductor import Conductor

USUAL_STEP_K = 0.1
#: A simulated thermostat turns this far out of its band, and this far in, but short of the far edge.
IDLE_K, STORING_K, FAR_EDGE_K = 4.5, 3.3, 0.2
NO_BAND_C = 22.5
#: Comfort is a set point this far inside the band.
INSIDE_K = 0.1
#: A room is brought back at this pace, to be in its band this long before people come.
RECOVERY_K_PER_H, READY_H = 3.0, 0.5
_AHEAD_H = 6
BEYOND_K = 0.5
#: A rise of this much of the mean price is worth storing for.
DEARER = 0.5


@dataclass(frozen=True)
class Dials:
    """Each zone's thermostat. A zone with a power or percent output has none, and its range is 0."""

    is_thermostat: Flags
    idle: Floats
    deepest: Floats
    step_k: Floats
    #: A depth that is a whole number of steps on the device's own scale.
    origin: Floats

    @classmethod
    def of(cls, site: Site, step_k: float | None = None) -> "Dials":
        """`step_k` stands in for every output's own `step`."""
        is_thermostat, one, other, own_step_k, zero_c = np.array([_dial(site, z) for z in site.zones]).T
        idle, deepest = np.sort(site.sign * np.array([one, other]), axis=0)
        steps_k = np.full(len(idle), step_k) if step_k else own_step_k
        return cls(is_thermostat.astype(bool), idle, deepest, steps_k, site.sign * zero_c)

    def nearest(self, depth: Floats, lean: Floats | float = 0.5) -> Floats:
        """What the device can be set to. A `lean` of 0 rounds toward idle, and 1 away from it."""
        steps = np.floor((depth - self.origin) / self.step_k + np.clip(lean, 1e-6, 1 - 1e-6))
        turned: Floats = np.clip(self.origin + steps * self.step_k, self.idle, self.deepest)
        return turned


def _dial(site: Site, zone: Zone) -> tuple[bool, float, float, float, float]:
    if zone.points:
        output = zone.points.output
        if output.kind != "setpoint" or output.min is None or output.max is None:
            return False, 0.0, 0.0, USUAL_STEP_K, 0.0
        scale, zero_c = UNITS[output.own_unit]
        step_k = scale * (output.step or USUAL_STEP_K)
        return True, zero_c + scale * output.min, zero_c + scale * output.max, step_k, zero_c
    periods = site.schedules[zone.schedule]
    edges = [(p.low_c, p.high_c) if site.sign > 0 else (-p.high_c, -p.low_c) for p in periods]
    near, far = np.array(edges or [(site.sign * NO_BAND_C,) * 2]).T
    deepest = min(far.max() - min(FAR_EDGE_K, (far.max() - near.max()) / 2), near.max() + STORING_K)
    return True, site.sign * (near.min() - IDLE_K), site.sign * deepest, USUAL_STEP_K, 0.0


@dataclass(frozen=True)
class Goals:
    time: datetime
    priority: list[int]
    #: Hours until each zone is occupied: 0 if it is, and infinite if that is beyond the horizon.
    due_h: Floats
    #: The depth that keeps the zone in its band, or brings it there in time. NaN releases its thermostat.
    comfort: Floats
    #: That, or deeper where its plan stores heat or cold for later.
    planned: Floats
    #: Of the zones that have no thermostat.
    request_w: Floats
    #: Over the horizon: the lowest cap, and whether power gets much dearer.
    lowest_cap_w: float
    dearer_later: bool
    #: Whether each zone is held, and so has no plan.
    held: list[bool]


def goals_of(conductor: Conductor, dials: Dials, meter: Meter, standing_c: Floats) -> Goals:
    """`meter` is the step as the conductor closed it, and `standing_c` are the set points so far."""
    site, tick, planned_c = conductor.site, conductor.tick, conductor.planned_c()
    assert tick is not None
    ahead_h = np.arange(max(site.horizon_steps, site.steps_in(_AHEAD_H / 24))) * site.step_s / 3600
    early_k = RECOVERY_K_PER_H * np.maximum(ahead_h - site.step_s / 3600 - READY_H, 0)
    bands = conductor.timetable.zone_bands_ahead(meter.time, len(ahead_h))
    due_h = np.where(bands.occupied, ahead_h[:, None], np.inf).min(axis=0)
    comfort = dials.nearest((bands.depth(site.sign, INSIDE_K) - early_k[:, None]).max(axis=0), 1.0)
    comfort[[meter.fallbacks.get(zone_id) == "sensor_lost" for zone_id in site.index]] = np.nan
    comfort = np.where([meter.holds.get(zone) == "window" for zone in site.index], dials.idle, comfort)
    storing = (meter.request_w > 1.0) & np.isfinite(planned_c)
    far = -bands.depth(-site.sign)[bands.occupied.argmax(axis=0), np.arange(len(due_h))]
    planned, room, standing = (
        np.minimum(site.sign * planned_c, far),
        site.sign * meter.temp_c,
        site.sign * standing_c,
    )
    # A thermostat that reads its room short holds it beyond its set point, which must not chase it there.
    planned = np.where(
        (room > standing + BEYOND_K) & (planned < room), np.minimum(planned, standing), planned
    )
    price = tick.forecast.price
    return Goals(
        time=meter.time,
        priority=meter.priority,
        due_h=due_h,
        comfort=comfort,
        planned=np.where(storing, np.maximum(comfort, dials.nearest(planned)), comfort),
        request_w=meter.request_w * ~dials.is_thermostat,
        lowest_cap_w=float(tick.cap_w.min()),
        dearer_later=bool(price.max() - price[0] > DEARER * conductor.timetable.price_level),
        held=[zone_id in meter.holds for zone_id in site.index],
    )
