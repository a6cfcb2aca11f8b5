"""Each circuit's cap, and how much of it was in use in the last step."""

import numpy as np

from zonewatt.messages import Meter
from zonewatt_allocator.api import models
from zonewatt_allocator.api.context import Snapshot
from zonewatt_allocator.api.views.records import setpoints_of

#: A circuit counts as full at this share of its cap, less a watt, since plans stop just short of their allowances.
FULL_SHARE = 0.995
FULL_MARGIN_W = 1


def circuit_views(snapshot: Snapshot) -> list[models.CircuitView]:
    site = snapshot.site
    circuits = snapshot.circuits
    changed = snapshot.settings.circuit_w
    meter = snapshot.latest.meter if snapshot.latest else None
    full = full_circuits(snapshot, meter) if meter else {}
    return [
        models.CircuitView(
            name=name,
            within=site.circuits[name].within,
            cap_w=cap_w,
            configured_cap_w=site.circuits[name].cap_w,
            override_w=changed.get(name),
            power_w=float(inside @ meter.power_w) if meter else None,
            full=name in full,
            zones=int(inside.sum()),
            stored=snapshot.is_stored,
        )
        for name, cap_w, inside in zip(
            circuits.names, circuits.caps_w(changed), circuits.inside[1:], strict=True
        )
    ]


def full_circuits(snapshot: Snapshot, meter: Meter) -> dict[str, float]:
    """The caps of those that were full in this step, by name."""
    site = snapshot.site
    if not site.circuits:
        return {}
    circuits = snapshot.circuits
    modes = snapshot.modes.named(site, meter.heating)
    # A unit behind a thermostat may start at any time, so it counts at its rating.
    has_setpoint = [setpoint_c is not None for setpoint_c in setpoints_of(meter)]
    rated_w = np.where(modes.counts, modes.most_w, 0.0)
    drawn_w = np.where(has_setpoint, rated_w, meter.power_w)
    # A relay needs room for its whole load.
    relay_w = np.where([site.is_relay(zone) for zone in site.zones], modes.most_w, 0.0)
    full = {}
    for name, cap_w, inside in zip(
        circuits.names, circuits.caps_w(meter.circuit_w), circuits.inside[1:], strict=True
    ):
        largest_relay_w = relay_w.max(where=inside, initial=0.0)
        if inside @ drawn_w + largest_relay_w >= FULL_SHARE * cap_w - FULL_MARGIN_W:
            full[name] = cap_w
    return full
