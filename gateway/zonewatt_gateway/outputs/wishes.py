"""What is wanted of each output: its plan or the steering's turn, unless the zone is held."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import inf, isfinite, isnan

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.messages import Hold, Meter
from zonewatt.site import Site
from zonewatt.step.steering.beat import Turn
from zonewatt_gateway.outputs.channel import Channel, Wish
from zonewatt_gateway.outputs.scale import PowerScale

#: An outranked output is sent a value this many of its roundings from the other's, so that the end shows.
PROBE = 3
#: The holds under which a power is released.
LEFT = ("no_response", "sensor")


class Wishes:
    def __init__(self, site: Site, channels: Sequence[Channel]) -> None:
        self._sign, self._channels = site.sign, channels
        self._wishes: list[Wish] = []
        #: What rounding to a coarse output has left owing to each zone.
        self._owed_w = np.zeros(len(channels))

    def plan(self, meter: Meter, planned_c: Floats, setpoint_c: Floats) -> None:
        """`setpoint_c` is for the thermostats, and NaN releases one."""
        self._wishes = []
        for place, channel in enumerate(self._channels):
            zone_id, set_c = channel.zone.id, float(setpoint_c[place])
            # Without a plan the guard's thermostat can still steer a power, if there is a reading.
            has_reading = meter.fallbacks.get(zone_id) != "sensor_lost" and isfinite(meter.temp_c[place])
            steerable = isfinite(planned_c[place]) or has_reading or zone_id in meter.holds
            release = isnan(set_c) if channel.is_thermostat else not steerable
            if meter.holds.get(zone_id) in LEFT and not channel.is_thermostat:
                release = True
            self._wishes.append(Wish(meter.priority[place], float(meter.request_w[place]), set_c, release))

    def steer(self, turn: Turn) -> None:
        self._wishes = [
            Wish(wish.priority, 0.0, set_c, isnan(set_c))
            if channel.is_thermostat
            else replace(wish, request_w=watts)
            for wish, channel, set_c, watts in zip(
                self._wishes, self._channels, turn.setpoint_c.tolist(), turn.power_w.tolist(), strict=True
            )
        ]

    def round(self) -> None:
        """Move each coarse power to the nearest that its output takes, so that the mean comes out as asked."""
        for place, (wish, channel) in enumerate(zip(self._wishes, self._channels, strict=True)):
            if isinstance(channel.scale, PowerScale) and channel.scale.is_coarse:
                due_w = wish.request_w and wish.request_w + self._owed_w[place]
                nearest_w = channel.scale.nearest_w(due_w)
                self._owed_w[place] = np.clip(due_w - nearest_w, -nearest_w / 2, wish.request_w * 4)
                self._wishes[place] = replace(wish, request_w=nearest_w)

    def under(self, holds: Mapping[str, Hold], *, metered: bool) -> list[Wish]:
        return [
            self._held(wish, channel, hold, metered) if (hold := holds.get(channel.zone.id)) else wish
            for wish, channel in zip(self._wishes, self._channels, strict=False)
        ]

    def _held(self, wish: Wish, channel: Channel, hold: Hold, metered: bool) -> Wish:
        if hold.cause == "window":
            return Wish(wish.priority, 0.0, -self._sign * inf)
        if channel.is_thermostat:  # it goes on keeping its band, in case it can
            return wish if metered else replace(wish, request_w=hold.power_w, first=True)
        if hold.cause == "outranked":
            probe_w = channel.scale.ours(PROBE * channel.scale.slack) or hold.power_w or wish.request_w
            return Wish(wish.priority, hold.power_w + (probe_w if hold.power_w < probe_w else -probe_w))
        return Wish(wish.priority, hold.power_w, release=hold.cause in LEFT)
