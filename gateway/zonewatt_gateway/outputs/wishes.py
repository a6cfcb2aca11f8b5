"""What is wanted of each output: its plan or the demand limiter's command, unless the zone is held."""

from collections.abc import Mapping
from dataclasses import replace
from math import inf, isfinite, isnan, nan

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.messages import Hold, Meter
from zonewatt.step.conductor import Conductor
from zonewatt.step.modes import Modes
from zonewatt_gateway.outputs.bank import Outputs
from zonewatt_gateway.outputs.channel import Channel, Wish
from zonewatt_gateway.outputs.scale import PowerScale

#: An outranked output is sent a value this many of its roundings from the other's, so that the end shows.
PROBE = 3
#: The holds under which a power is released.
LEFT = ("no_response", "sensor")
#: The set point that is not in use rests this far outside an occupied room's band. That is well past where the zone
#: changes its mode, so the thermostat acts on it only if zonewatt's reading of the room is wrong.
BACKSTOP_K = 3.0


class Wishes:
    def __init__(self, conductor: Conductor, outputs: Outputs) -> None:
        self._conductor, self._outputs, self._ids = conductor, outputs, list(conductor.site.index)
        self._planned: list[Wish] = []
        #: Those in force, and the modes that they are for.
        self._wishes, self._modes = self._planned, conductor.modes
        #: What rounding to a coarse output has left owing to each zone.
        self._owed_w = np.zeros(len(self._ids))
        self._runs = [False] * len(self._ids)
        self.holds: Mapping[str, Hold] = {}
        self._band = conductor.timetable.limits
        gaps_k = [zone.points.least_gap_k if zone.points else 0.0 for zone in conductor.site.zones]
        self._backstop_k = np.maximum(gaps_k, BACKSTOP_K)

    def plan(self, meter: Meter) -> None:
        """The conductor has closed the step. Nothing changes until `follow`."""
        conductor, self._planned = self._conductor, []
        self._band = conductor.timetable.bands_of(meter)
        columns = (
            conductor.planned_c(),
            conductor.modes.whole(meter.request_w, meter),
            conductor.essential_w,
        )
        for place, (planned_c, request_w, essential_w) in enumerate(np.column_stack(columns).tolist()):
            fallback, hold = meter.fallbacks.get(self._ids[place]), meter.holds.get(self._ids[place])
            # Without a plan the guard's thermostat can still steer a power, if there is a reading.
            steerable = isfinite(planned_c) or (fallback != "sensor_lost" and isfinite(meter.temp_c[place]))
            release = hold in LEFT if hold else not steerable
            self._planned.append(
                Wish(meter.priority[place], request_w, release=release, essential_w=essential_w)
            )

    def follow(self, modes: Modes, setpoint_c: Floats, limited_w: Floats | None = None) -> None:
        """NaN releases a thermostat. `limited_w` is the demand limiter's, which has counted the thermostats."""
        self._wishes, self._modes = [], modes
        rest_c = np.where(
            modes.heating, self._band.high_c + self._backstop_k, self._band.low_c - self._backstop_k
        )
        for place, (wish, channel) in enumerate(zip(self._planned, self._outputs.in_use(modes), strict=True)):
            request_w = wish.request_w
            if limited_w is not None:
                # What was set aside for a zone that ran by itself is no command, once it is taken back.
                most_w = inf if channel.is_relay else wish.request_w
                request_w = min(float(limited_w[place]), most_w)
            set_c = float(setpoint_c[place])
            if isinstance(channel.scale, PowerScale) and channel.scale.is_coarse and not channel.is_relay:
                request_w = self._rounded_w(place, channel.scale, request_w)
            release = isnan(set_c) if channel.is_thermostat else wish.release
            self._wishes.append(
                replace(
                    wish, request_w=request_w, setpoint_c=set_c, rest_c=float(rest_c[place]), release=release
                )
            )

    def _rounded_w(self, place: int, scale: PowerScale, request_w: float) -> float:
        """The nearest that a coarse output takes, so that the mean comes out as asked."""
        due_w = request_w and request_w + self._owed_w[place]
        nearest_w = scale.nearest_w(due_w)
        self._owed_w[place] = np.clip(due_w - nearest_w, -nearest_w / 2, request_w * 4)
        return nearest_w

    def switch(self, runs: Flags) -> None:
        """Which relays run. Nothing changes until `send`."""
        self._runs = runs.tolist()

    def hold(self, holds: Mapping[str, Hold]) -> None:
        changed = [holds.get(zone_id) != self.holds.get(zone_id) for zone_id in self._ids]
        self.holds = holds
        self.send(np.array(changed))

    def send(self, again: Flags) -> None:
        """Those in `again` are written even if they are the same."""
        if not self._wishes:
            return
        wishes = []
        for wish, channel, runs in zip(
            self._wishes, self._outputs.in_use(self._modes), self._runs, strict=True
        ):
            hold = self.holds.get(channel.zone.id)
            held = self._held(wish, channel, hold) if hold else wish
            wishes.append(replace(held, runs=True) if runs else held)
        self._outputs.want(wishes, again, self._modes)

    def _held(self, wish: Wish, channel: Channel, hold: Hold) -> Wish:
        site = self._conductor.site
        if site.cycles(channel.zone):  # the demand limiter holds it, once its minimum run time is over
            return replace(wish, rest_c=nan) if hold.cause == "window" else wish
        if hold.cause == "window":
            limits_w = 0.0 if channel.is_thermostat else wish.essential_w
            return Wish(wish.priority, limits_w, -channel.sign * inf, essential_w=limits_w)
        if channel.is_thermostat:  # it goes on keeping its band, in case it can
            return wish if site.has_demand_window else replace(wish, request_w=hold.power_w, first=True)
        if hold.cause == "outranked":
            probe_w = PROBE * channel.scale.slack * channel.scale.ours(1) or hold.power_w or wish.request_w
            return Wish(wish.priority, hold.power_w + (probe_w if hold.power_w < probe_w else -probe_w))
        return Wish(wish.priority, hold.power_w, release=hold.cause in LEFT)
