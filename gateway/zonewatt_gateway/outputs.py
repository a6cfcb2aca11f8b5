"""Bringing the building's outputs to what the guard allows, and keeping the cap on the way there.

A zone is raised only once the others' acknowledged values leave room for it. A zone that the gateway
cannot steer, because it is released or its device does not answer, is counted before all the rest.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from math import floor

import numpy as np

from zonewatt.guard import trim_to_cap
from zonewatt.horizon import Floats
from zonewatt.site import Site, Zone
from zonewatt.site.points import UNITS, Output
from zonewatt.thermostat import GAIN_W_PER_M2K
from zonewatt_gateway.driver import Written
from zonewatt_gateway.field import Wiring

log = logging.getLogger(__name__)

ANSWER_S = 10.0  # a write with no answer for this long counts as failed
RETRY_S = 5.0
_IDLE_W = 1.0


@dataclass(frozen=True)
class Wish:
    """What a step wants of a zone."""

    priority: int
    request_w: float
    #: Where its plan ends the step; NaN without one.
    temp_c: float
    release: bool


@dataclass(frozen=True)
class _Command:
    value: float | None
    power_w: float


class _Channel:
    """One zone's output."""

    def __init__(self, site: Site, zone: Zone, output: Output) -> None:
        self.zone, self.output, self._sign = zone, output, site.sign
        self._w_per_k = GAIN_W_PER_M2K * zone.area_m2 / site.cop_of(zone)
        most_w = site.max_power_of(zone)
        self._w_per_unit = most_w / 100 if output.kind == "percent" else UNITS[output.own_unit][0]
        self.least_w, self.most_w = 0.0, most_w
        if output.kind != "setpoint":
            self.least_w = (output.min or 0.0) * self._w_per_unit
            if output.max is not None:
                self.most_w = min(most_w, output.max * self._w_per_unit)
            self.most_w = max(self.most_w, self.least_w)
        #: The most that our writes may have left it drawing.
        self.held_w = 0.0
        self.sent: _Command | None = None
        self.sent_at: float | None = None  # set while an answer is awaited
        self.failure: str | None = None
        self.retry_at = 0.0
        self.due = False

    def command(self, wish: Wish, power_w: float) -> _Command:
        output = self.output
        if wish.release:
            return _Command(None, power_w)
        if output.kind != "setpoint":
            # Rounded down, so that rounding never adds to the building's power.
            value = floor(1000 * power_w / (self._w_per_unit or 1.0)) / 1000
            return _Command(max(value, output.min or 0.0), power_w)
        assert output.min is not None and output.max is not None
        if power_w < _IDLE_W:
            return _Command(output.min if self._sign > 0 else output.max, power_w)
        scale, offset = UNITS[output.own_unit]
        temp_c = wish.temp_c - self._sign * (wish.request_w - power_w) / self._w_per_k
        return _Command(min(max(round((temp_c - offset) / scale, 2), output.min), output.max), power_w)


class Outputs:
    def __init__(
        self, site: Site, wiring: Wiring, write: Callable[[Output, float | None], None] | None
    ) -> None:
        """With no `write` it is in shadow mode: it decides all the same, and touches nothing."""
        self._guard, self._write = site.guard, write
        self._channels = {
            points.output: _Channel(site, site.zone(zone_id), points.output)
            for zone_id, points in wiring.zones.items()
        }
        self._wishes: list[Wish] = []
        #: What each zone is reckoned to draw now.
        self.power_w = np.zeros(len(site.zones))

    @property
    def failures(self) -> dict[str, str]:
        return {each.zone.id: each.failure for each in self._channels.values() if each.failure}

    def want(self, wishes: list[Wish]) -> None:
        """A new step. Every point is written again, in case its device has restarted."""
        self._wishes = wishes
        for channel in self._channels.values():
            channel.due = True

    def take(self, written: Written, now: float) -> None:
        channel = self._channels[written.output]
        if written.failure and not channel.failure:
            log.warning(
                "zone %s: cannot write %s: %s", channel.zone.id, written.output.address, written.failure
            )
        channel.sent_at, channel.failure = None, written.failure
        if written.failure:
            channel.due, channel.retry_at = True, now + RETRY_S
        elif channel.sent:
            channel.held_w = channel.sent.power_w

    def steer(self, cap_w: float, measured_w: Floats, now: float) -> None:
        """Write what can be written now. `measured_w` is NaN for a zone with no meter."""
        if not self._wishes:
            return
        channels = list(self._channels.values())
        for channel in channels:
            if channel.sent_at is not None and now - channel.sent_at > ANSWER_S:
                channel.failure = "no answer"
        shares_w = self._share(channels, cap_w, measured_w)
        self.power_w = shares_w
        if self._write is None:
            return
        for channel, wish, share_w in zip(channels, self._wishes, shares_w.tolist(), strict=True):
            if wish.release:
                channel.held_w = max(channel.held_w, share_w) if channel.failure or channel.due else share_w
        room_w = cap_w * (1 + 1e-9) - sum(channel.held_w for channel in channels)
        for channel, wish, share_w in zip(channels, self._wishes, shares_w.tolist(), strict=True):
            if channel.failure and not wish.release:  # find out whether it is back, asking for no more
                share_w = min(
                    share_w, max(wish.request_w, channel.least_w), max(channel.held_w, channel.least_w)
                )
            command = channel.command(wish, share_w)
            rise_w = max(share_w - channel.held_w, 0.0)
            changed = channel.due or channel.sent is None or command.value != channel.sent.value
            fits = not self._guard or rise_w <= max(room_w, 0.0) or share_w <= channel.least_w
            if changed and fits and channel.sent_at is None and now >= channel.retry_at:
                room_w -= rise_w
                channel.held_w += rise_w
                channel.sent, channel.sent_at, channel.due = command, now, False
                self._write(channel.output, command.value)

    def _share(self, channels: list[_Channel], cap_w: float, measured_w: Floats) -> Floats:
        fixed_w, wanted_w = np.zeros((2, len(channels)))
        for place, (channel, wish) in enumerate(zip(channels, self._wishes, strict=True)):
            if wish.release or channel.failure:
                own_w = channel.zone.safe_power_w if np.isnan(measured_w[place]) else measured_w[place]
                fixed_w[place] = max(own_w, channel.held_w if channel.failure else 0.0)
            else:
                fixed_w[place] = channel.least_w
                wanted_w[place] = max(min(wish.request_w, channel.most_w) - channel.least_w, 0.0)
        if self._guard:
            priorities = [wish.priority for wish in self._wishes]
            wanted_w = trim_to_cap(wanted_w, priorities, max(cap_w - float(fixed_w.sum()), 0.0))
        shares_w: Floats = fixed_w + wanted_w
        return shares_w

    @property
    def busy(self) -> bool:
        return any(channel.sent_at is not None for channel in self._channels.values())

    @property
    def settled(self) -> bool:
        """Whether this step's writes are done, but for those to devices known to be failing."""
        return all(
            each.failure or (not each.due and each.sent_at is None) for each in self._channels.values()
        )

    def release_all(self, now: float) -> None:
        for channel in self._channels.values():
            if self._write:
                channel.sent, channel.sent_at, channel.failure = None, now, "no answer"
                self._write(channel.output, None)
