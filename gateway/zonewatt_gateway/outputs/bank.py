"""Bringing the building's outputs to what the guard allows, and keeping the cap on the way there.

A zone is raised only once the others' acknowledged values leave room for it. A zone that the gateway
cannot steer, because it is released, outranked or out of reach, is counted before all the rest. What the
cap needs is written at once; any other change within a step waits for a while after the last write.
"""

from collections.abc import Callable, Iterable, Iterator
from math import isnan

import numpy as np

from zonewatt.guard import trim_to_cap
from zonewatt.horizon import Floats
from zonewatt.site import Site
from zonewatt.site.points import Output, Point
from zonewatt.step.notices import Trouble
from zonewatt.step.watch.rooms import Driven
from zonewatt_gateway.field.driver import Flaw, Reading, Silence, Written
from zonewatt_gateway.field.wiring import Wiring
from zonewatt_gateway.outputs.channel import Channel, State, Wish

REST_S = 300.0
#: A device keeps a value in 32 bits.
FLOAT_W = 0.005

#: A value for an output; None releases it.
Write = tuple[Output, float | None]
Writer = Callable[[Output, float | None], None]


class Outputs:
    def __init__(self, site: Site, wiring: Wiring, held_w: dict[str, float]) -> None:
        """`held_w` is what an earlier run left written."""
        self._guard = site.guard
        self.channels = [
            Channel(site, site.zone(zone_id), points.output, held_w.get(zone_id))
            for zone_id, points in wiring.zones.items()
        ]
        self.by_point: dict[Point, Channel] = {channel.output: channel for channel in self.channels}
        self.is_thermostat = np.array([channel.is_thermostat for channel in self.channels])
        self._wishes: list[Wish] = []
        self._flaws: dict[Point, str] = {}
        #: What each zone is meant, or else reckoned, to draw now.
        self.power_w = np.array([held_w.get(zone.id, zone.safe_power_w) for zone in site.zones])

    @property
    def held_w(self) -> dict[str, float]:
        return {each.zone.id: each.held_w for each in self.channels if each.held_w or each.is_ours}

    @property
    def driven(self) -> Driven:
        in_effect = np.array([channel.in_effect for channel in self.channels])
        return Driven(*np.where([self.is_thermostat, ~self.is_thermostat], np.nan, in_effect))

    def want(self, wishes: list[Wish], again: Iterable[bool]) -> None:
        """Those in `again` are written even if they are the same, in case their devices have restarted.
        A release is not, since someone may have turned the device since."""
        self._wishes = wishes
        for channel, wish, due in zip(self.channels, wishes, again, strict=True):
            channel.due |= due and not (wish.release and channel.sent is None)

    def take(self, news: Written | Reading | Silence | Flaw, now: float) -> None:
        if isinstance(news, Flaw):
            self._flaws[news.point] = news.cause
        elif isinstance(news, Written):
            self.by_point[news.output].take(news, now)
            if news.output.topic:
                self._flaws.pop(news.output, None)
        elif isinstance(news, Reading) and not isinstance(news.value, str) and np.isfinite(news.value):
            self.by_point[news.point].note_read(news.value)
            self._flaws.pop(news.point, None)

    def troubles(self) -> Iterator[Trouble]:
        for channel in self.channels:
            zone = channel.zone.id
            if channel.failure:
                yield Trouble(
                    "output_failed", zone, f"The point '{zone} output' cannot be written: {channel.failure}."
                )
            elif channel.is_held_by_another:
                text = f"The point '{zone} output' stays at {channel.outranked:g}, whatever is written"
                yield Trouble(
                    "output_outranked",
                    zone,
                    f"{text}: an operator or the device holds it. It is counted first.",
                )
        for point, cause in self._flaws.items():
            zone = self.by_point[point].zone.id
            yield Trouble("output_fault", zone, f"The point '{zone} output' {cause}.")

    def _left_w(self, cap_w: float) -> float:
        """Less what devices have rounded up, and any other hand too near ours to be told from that."""
        near = (each for each in self.channels if each.is_ours and isnan(each.outranked))
        return cap_w - sum(excess_w for each in near if (excess_w := each.read_w - each.held_w) > FLOAT_W)

    def share(self, cap_w: float, measured_w: Floats, overdrawn_w: Floats, now: float) -> None:
        """Work out `power_w`. `measured_w` is NaN for a zone with no meter, and `overdrawn_w` is what a zone
        that draws more than it is given takes, or 0."""
        if not self._wishes:
            return
        fixed_w, wanted_w = np.zeros((2, len(self.channels)))
        for place, (channel, wish) in enumerate(zip(self.channels, self._wishes, strict=True)):
            channel.note_silence(now)
            if wish.release and channel.is_ours:
                fixed_w[place] = channel.zone.safe_power_w
            elif wish.release or channel.failure:
                fixed_w[place] = channel.reckoned_w(measured_w[place])
            elif wish.first or (channel.is_thermostat and not isnan(channel.outranked)):
                fixed_w[place] = wish.request_w if isnan(measured_w[place]) else measured_w[place]
            else:
                fixed_w[place] = max(channel.floor_w, overdrawn_w[place])
                wanted_w[place] = max(wish.request_w - fixed_w[place], 0.0)
        if self._guard:
            priorities = [wish.priority for wish in self._wishes]
            wanted_w = trim_to_cap(wanted_w, priorities, max(self._left_w(cap_w) - float(fixed_w.sum()), 0.0))
        self.power_w = fixed_w + wanted_w
        for place, (channel, wish) in enumerate(zip(self.channels, self._wishes, strict=True)):
            if channel.scale.is_coarse and wanted_w[place]:
                self.power_w[place] = max(channel.value_for(wish, self.power_w[place])[1], fixed_w[place])

    def writes(
        self, cap_w: float, measured_w: Floats, overdrawn_w: Floats, now: float, time_s: float
    ) -> list[Write]:
        """Those toward `power_w` that can be made now. They are taken as sent."""
        reckoned_w = np.maximum(
            [c.reckoned_w(w) for c, w in zip(self.channels, measured_w, strict=True)], overdrawn_w
        )
        room_w = self._left_w(cap_w) * (1 + 1e-9) - reckoned_w.sum() if self._guard else np.inf
        # A release is a rise too, but it waits only for those that are still on their way down.
        steered = (
            not (c.failure or c.is_thermostat or w.release)
            for c, w in zip(self.channels, self._wishes, strict=False)
        )
        falling = any(
            is_steered and w > 1e-6 for is_steered, w in zip(steered, reckoned_w - self.power_w, strict=False)
        )
        writes: list[Write] = []
        for place, (wish, channel) in enumerate(zip(self._wishes, self.channels, strict=False)):
            share_w = meant_w = (
                wish.request_w if wish.first else min(float(self.power_w[place]), wish.request_w)
            )
            if not (channel.is_ours or channel.is_thermostat):
                # It may be drawing less than is reckoned, so even a value under that must fit.
                share_w = min(share_w, max(reckoned_w[place] + room_w, channel.read_w))
            value, power_w = channel.value_for(wish, share_w)
            rise_w = max((self.power_w[place] if value is None else power_w) - reckoned_w[place], 0.0)
            must = not falling if value is None else wish.first or power_w <= channel.scale.least_w
            if rise_w > (room_w if value is None else max(room_w, 0.0)) and not must:
                continue
            sheds = value is None or power_w < channel.held_w
            if channel.due or (
                value != channel.sent and (sheds or abs(time_s - channel.sent_at_s) >= REST_S)
            ):
                if channel.is_ready(now):
                    room_w, rest_is_due = room_w - rise_w, share_w < meant_w or bool(channel.failure)
                    channel.note_sent(value, power_w, now, time_s)
                    channel.due = rest_is_due and value is not None
                    writes.append((channel.output, value))
            elif value == channel.sent and channel.state is State.HELD:
                room_w, channel.held_w = room_w - rise_w, power_w  # one set point can stand for another power
        return writes
