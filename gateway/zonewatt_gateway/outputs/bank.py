"""Bringing the building's outputs to what the guard allows, and keeping the cap on the way there.

A zone is raised only once the others' acknowledged values leave room for it. A zone that the gateway
cannot steer, because it is released or its device does not answer, is counted before all the rest.
"""

from collections.abc import Callable, Iterable

import numpy as np

from zonewatt.guard import trim_to_cap
from zonewatt.horizon import Floats
from zonewatt.site import Site
from zonewatt.site.points import Output
from zonewatt_gateway.field.driver import Written
from zonewatt_gateway.field.wiring import Wiring
from zonewatt_gateway.outputs.channel import Channel, Wish

#: A value for an output; None releases it.
Write = tuple[Output, float | None]
Writer = Callable[[Output, float | None], None]


class Outputs:
    def __init__(self, site: Site, wiring: Wiring, held_w: dict[str, float]) -> None:
        """`held_w` is what an earlier run left written."""
        self._guard = site.guard
        self.channels = [
            Channel(site, site.zone(zone_id), points.output, held_w.get(zone_id, 0.0))
            for zone_id, points in wiring.zones.items()
        ]
        self._by_output = {channel.output: channel for channel in self.channels}
        self._wishes: list[Wish] = []
        #: What each zone is meant, or else reckoned, to draw now.
        self.power_w = np.zeros(len(site.zones))

    @property
    def failures(self) -> dict[str, str]:
        return {each.zone.id: each.failure for each in self.channels if each.failure}

    @property
    def held_w(self) -> dict[str, float]:
        return {each.zone.id: each.held_w for each in self.channels if each.held_w}

    def want(self, wishes: list[Wish], again: Iterable[bool]) -> None:
        """Those in `again` are written even if they are the same, in case their devices have restarted."""
        self._wishes = wishes
        for channel, due in zip(self.channels, again, strict=True):
            channel.due |= due

    def take(self, written: Written, now: float) -> None:
        self._by_output[written.output].take(written, now)

    def share(self, cap_w: float, measured_w: Floats, now: float) -> None:
        """Work out `power_w`. `measured_w` is NaN for a zone with no meter."""
        if not self._wishes:
            return
        fixed_w, wanted_w = np.zeros((2, len(self.channels)))
        for place, (channel, wish) in enumerate(zip(self.channels, self._wishes, strict=True)):
            channel.note_silence(now)
            if wish.release or channel.failure:
                fixed_w[place] = channel.reckoned_w(measured_w[place])
            else:
                fixed_w[place], wanted_w[place] = channel.least_w, max(wish.request_w - channel.least_w, 0.0)
        if self._guard:
            priorities = [wish.priority for wish in self._wishes]
            wanted_w = trim_to_cap(wanted_w, priorities, max(cap_w - float(fixed_w.sum()), 0.0))
        self.power_w = fixed_w + wanted_w

    def writes(self, cap_w: float, measured_w: Floats, now: float) -> list[Write]:
        """Those toward `power_w` that can be made now. They are taken as sent."""
        reckoned_w = [each.reckoned_w(watts) for each, watts in zip(self.channels, measured_w, strict=True)]
        room_w = cap_w * (1 + 1e-9) - sum(reckoned_w) if self._guard else np.inf
        writes: list[Write] = []
        for place, wish in enumerate(self._wishes):
            channel, power_w = self.channels[place], float(self.power_w[place])
            if channel.failure:  # find out whether it is back, asking for no more than it has
                power_w = max(min(power_w, wish.request_w), channel.least_w)
            value = channel.value_for(wish, power_w)
            rise_w = 0.0 if value is None else max(power_w - reckoned_w[place], 0.0)
            fits = rise_w <= max(room_w, 0.0) or power_w <= channel.least_w
            if (channel.due or value != channel.sent) and fits and channel.is_ready(now):
                room_w -= rise_w
                channel.note_sent(value, power_w, now)
                writes.append((channel.output, value))
        return writes
