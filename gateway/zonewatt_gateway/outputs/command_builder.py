"""The command for each zone's output: its plan or the demand limiter's decision, unless the zone is held.

`plan`, `follow` and `switch` only prepare the commands. The outputs get them in `send`.
"""

from collections.abc import Mapping
from dataclasses import replace
from math import inf, isfinite, isnan, nan

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.messages import Hold, Meter
from zonewatt.step.conductor import Conductor
from zonewatt.step.modes import Modes
from zonewatt_gateway.outputs.channel import Channel
from zonewatt_gateway.outputs.command import OutputCommand
from zonewatt_gateway.outputs.dispatch import Outputs
from zonewatt_gateway.outputs.scale import PowerScale

#: An overridden output is sent a value this many tolerances from the override, so that its end shows in a poll.
PROBE_TOLERANCES = 3
#: The holds under which a power is released.
RELEASING_HOLDS = ("no_response", "sensor")
#: The set point on standby is this far outside an occupied room's band. That is well past where the zone changes its
#: mode, so the thermostat acts on it only if zonewatt's reading of the room is wrong.
BACKSTOP_K = 3.0
#: What rounding owes a zone is kept within this many times its request, so that it cannot wind up.
MOST_REQUESTS_OWED = 4


class CommandBuilder:
    def __init__(self, conductor: Conductor, outputs: Outputs) -> None:
        self._conductor = conductor
        self._outputs = outputs
        self._zone_ids = list(conductor.site.index)
        #: As the step's plans have them.
        self._planned: list[OutputCommand] = []
        #: With their set points and limits, but before any hold; and the modes that they are for.
        self._commands: list[OutputCommand] = []
        self._modes = conductor.modes
        #: What rounding to a coarse output has left owing to each zone.
        self._owed_w = np.zeros(len(self._zone_ids))
        self._relay_runs: Flags = np.zeros(len(self._zone_ids), dtype=bool)
        self.holds: Mapping[str, Hold] = {}
        self._band = conductor.timetable.limits
        gaps_k = [zone.points.least_gap_k if zone.points else 0.0 for zone in conductor.site.zones]
        self._backstop_k = np.maximum(gaps_k, BACKSTOP_K)

    def plan(self, closed: Meter) -> None:
        """The conductor has closed the step with this record."""
        conductor = self._conductor
        self._planned = []
        self._band = conductor.timetable.bands_of(closed)
        planned_c = conductor.planned_c()
        request_w = conductor.modes.including_uncapped(closed.request_w, closed)
        essential_w = conductor.essential_w
        for place, zone_id in enumerate(self._zone_ids):
            hold = closed.holds.get(zone_id)
            if hold:
                release = hold in RELEASING_HOLDS
            else:
                # Without a plan the guard's thermostat can still set a power, if there is a reading.
                has_reading = closed.fallbacks.get(zone_id) != "sensor_lost" and isfinite(
                    closed.temp_c[place]
                )
                release = not (isfinite(planned_c[place]) or has_reading)
            command = OutputCommand(
                closed.priority[place],
                float(request_w[place]),
                release=release,
                essential_w=float(essential_w[place]),
            )
            self._planned.append(command)

    def follow(self, modes: Modes, setpoint_c: Floats, limited_w: Floats | None = None) -> None:
        """Add the set points, of which NaN releases a thermostat, and the demand limiter's powers if it has any."""
        self._commands = []
        self._modes = modes
        above_band_c = self._band.high_c + self._backstop_k
        below_band_c = self._band.low_c - self._backstop_k
        standby_c = np.where(modes.heating, above_band_c, below_band_c)
        channels = self._outputs.in_use(modes)
        for place, (planned, channel) in enumerate(zip(self._planned, channels, strict=True)):
            command = replace(
                planned,
                request_w=self._request_w(place, channel, limited_w),
                setpoint_c=float(setpoint_c[place]),
                standby_c=float(standby_c[place]),
                release=isnan(setpoint_c[place]) if channel.is_thermostat else planned.release,
            )
            self._commands.append(command)

    def _request_w(self, place: int, channel: Channel, limited_w: Floats | None) -> float:
        planned_w = self._planned[place].request_w
        if channel.is_relay:
            return planned_w if limited_w is None else float(limited_w[place])
        # The limiter's power includes what was set aside for local control, and that is no command.
        request_w = planned_w if limited_w is None else min(float(limited_w[place]), planned_w)
        if isinstance(channel.scale, PowerScale) and channel.scale.is_coarse:
            return self._rounded_w(place, channel.scale, request_w)
        return request_w

    def _rounded_w(self, place: int, scale: PowerScale, request_w: float) -> float:
        """The nearest that a coarse output takes. The error is carried on, so that the mean comes out as asked."""
        due_w = request_w + self._owed_w[place] if request_w else 0.0
        nearest_w = scale.nearest_w(due_w)
        self._owed_w[place] = np.clip(due_w - nearest_w, -nearest_w / 2, request_w * MOST_REQUESTS_OWED)
        return nearest_w

    def switch(self, runs: Flags) -> None:
        """Say which relays run."""
        self._relay_runs = runs.copy()

    def hold(self, holds: Mapping[str, Hold]) -> None:
        """These holds are in force from now on. The zones whose holds have changed are written at once."""
        has_changed = [holds.get(zone_id) != self.holds.get(zone_id) for zone_id in self._zone_ids]
        self.holds = holds
        self.send(rewrite=np.array(has_changed))

    def send(self, rewrite: Flags) -> None:
        """Give the outputs their commands. Those in `rewrite` are written even if their values are the same."""
        if not self._commands:
            return
        channels = self._outputs.in_use(self._modes)
        commands = []
        for command, channel, runs in zip(self._commands, channels, self._relay_runs, strict=True):
            hold = self.holds.get(channel.zone.id)
            if hold:
                command = self._under_hold(command, channel, hold)
            if runs:
                command = replace(command, runs=True)
            commands.append(command)
        self._outputs.set_commands(commands, rewrite, self._modes)

    def _under_hold(self, command: OutputCommand, channel: Channel, hold: Hold) -> OutputCommand:
        site = self._conductor.site
        if site.cycles(channel.zone):  # the demand limiter holds it, once its minimum run time is over
            return replace(command, standby_c=nan) if hold.cause == "window" else command
        if hold.cause == "window":  # it gets only what keeps the room within its limits
            essential_w = 0.0 if channel.is_thermostat else command.essential_w
            return OutputCommand(command.priority, essential_w, -channel.sign * inf, essential_w=essential_w)
        if channel.is_thermostat:  # it goes on keeping its band, in case it can
            return (
                command if site.has_demand_window else replace(command, request_w=hold.power_w, is_fixed=True)
            )
        if hold.cause == "outranked":
            return OutputCommand(command.priority, _probe_w(channel, hold.power_w, command.request_w))
        return OutputCommand(command.priority, hold.power_w, release=hold.cause in RELEASING_HOLDS)


def _probe_w(channel: Channel, override_w: float, request_w: float) -> float:
    """A power that can be told from the override: just under it, or just over it if there is no room below."""
    offset_w = PROBE_TOLERANCES * channel.scale.tolerance * channel.scale.from_device(1)
    if not offset_w:  # an output with stages has no tolerance, so it is sent off, or on if it is held off
        offset_w = override_w or request_w
    return override_w + offset_w if override_w < offset_w else override_w - offset_w
