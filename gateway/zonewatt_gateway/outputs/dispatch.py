"""All of the building's outputs: each one's command, and its share of the caps.

A zone that the gateway cannot control, because it is released, overridden or out of reach, is a fixed load: it is
counted before all the rest. A zone that both heats and cools may have an output for each, and the one not in use is
on standby.

An array over channels has each zone's output in use, in the zones' order, and then those on standby.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain
from math import exp, inf

import numpy as np

from zonewatt.guard import Caps
from zonewatt.horizon import Flags, Floats
from zonewatt.site import Site, Zone
from zonewatt.site.outputs import is_too_few_for_turns
from zonewatt.step.checkpoint import Checkpoint
from zonewatt.step.conductor import Conductor
from zonewatt.step.faults.detection import Driven
from zonewatt.step.modes import Modes
from zonewatt.step.notices import Trouble
from zonewatt_gateway.outputs.channel import Channel, ZoneChannels
from zonewatt_gateway.outputs.command import OutputCommand, Snapshot, Write
from zonewatt_gateway.outputs.router import Router
from zonewatt_gateway.outputs.states import OutputState
from zonewatt_gateway.outputs.thermostats import Thermostats
from zonewatt_gateway.outputs.write_order import due_writes

#: A device keeps a value in 32 bits, so what is read back may differ by this much from what was written.
FLOAT32_ERROR_W = 0.005
#: A room feels a relay's runs as their mean over about this long.
DUTY_LAG_S = 900.0


def _channels_of(site: Site, zone: Zone, inherited_w: Mapping[str, float]) -> ZoneChannels:
    cooling_site, heating_site = site.sides
    if zone.points and zone.points.heating_output:
        return ZoneChannels(
            Channel(cooling_site, zone, inherited_w), Channel(heating_site, zone, inherited_w)
        )
    only_heats = (zone.mode or site.mode) == "heating"
    channel = Channel(heating_site if only_heats else cooling_site, zone, inherited_w)
    return ZoneChannels(cooling=channel, heating=channel)


class Outputs:
    def __init__(self, conductor: Conductor, resume: Checkpoint) -> None:
        site = conductor.site
        #: A row for each cap and a column for each zone. With the guard off, no zone is within any.
        self._zones_inside = conductor.circuits.inside & site.guard
        self._cooling_site, self._heating_site = site.sides
        self._by_zone = [_channels_of(site, zone, resume.held_w) for zone in site.zones]
        self._set_modes(conductor.modes)
        self.thermostats = Thermostats(conductor, self._by_zone)
        self.router = Router(self.thermostats, list(dict.fromkeys(chain(*self._by_zone))))
        self.is_thermostat: Flags = np.array([channel.is_thermostat for channel in self.active])
        self.is_relay: Flags = np.array([channel.is_relay for channel in self.active])
        #: The part of the time for which each relay has lately been on.
        self._duty: Floats = self.relays_on.astype(float)
        self._updated_at_s = -inf
        #: One for each channel. There are none until the first step is closed.
        self._commands: list[OutputCommand] = []

        keys = {channel.key for channel in self.channels}
        #: What an earlier run left written to outputs that the site file no longer has, until a clean stop.
        self.abandoned_w = {key: held_w for key, held_w in resume.held_w.items() if key not in keys}
        #: What each zone is meant to draw now, or is estimated to where it is not controlled.
        self.power_w: Floats = np.array(
            [resume.held_w.get(channel.key, channel.zone.safe_power_w) for channel in self.active]
        )
        #: The same, but with a relay at its mean over the step.
        self.mean_w = self.power_w

    # Heating and cooling.

    def in_use(self, modes: Modes) -> list[Channel]:
        """Each zone's output for these modes."""
        pairs = zip(self._by_zone, modes.heating.tolist(), strict=True)
        return [channels.in_use(heats=heats) for channels, heats in pairs]

    def _set_modes(self, modes: Modes) -> None:
        self.modes = modes
        self.active = self.in_use(modes)
        self._standby: list[Channel] = []
        #: The place of each standby channel's zone.
        self._standby_zones: list[int] = []
        for place, heats in enumerate(modes.heating.tolist()):
            active = self.active[place]
            other = self._by_zone[place].not_in_use(heats=heats)
            if other is active:
                active.change_mode(self._heating_site if heats else self._cooling_site)
                continue
            active.other = other
            active.is_standby = False
            other.other = active
            other.is_standby = True
            self._standby.append(other)
            self._standby_zones.append(place)
        self.channels = [*self.active, *self._standby]
        #: The place of each channel's zone.
        self._zone_places = [*range(len(self.active)), *self._standby_zones]
        counts = [channel.counts for channel in self.channels]
        self._channels_inside = self._zones_inside[:, self._zone_places] & counts

    # What stands in them.

    @property
    def held_w(self) -> dict[str, float]:
        """For the checkpoint: what our writes may have left each output drawing."""
        held_w = {
            channel.key: channel.held_w for channel in self.channels if channel.held_w or channel.is_commanded
        }
        return self.abandoned_w | held_w

    @property
    def full_setback_c(self) -> Floats:
        """The furthest that each thermostat is ever set back. NaN for other outputs."""
        return np.array(
            [channel.full_setback_c if channel.is_thermostat else np.nan for channel in self.active]
        )

    @property
    def driven(self) -> Driven:
        """What each room is being given. For a relay, that is its recent mean."""
        in_effect = np.array([channel.in_effect for channel in self.active])
        present_w = np.where(self.is_thermostat, np.nan, in_effect)
        is_commanded_relay = self.is_relay & np.isfinite(present_w)
        felt_w = np.where(is_commanded_relay, self._duty * self.modes.most_w, present_w)
        setpoint_c = self.thermostats.in_effect_c(np.where(self.is_thermostat, in_effect, np.nan))
        return Driven(power_w=felt_w, setpoint_c=setpoint_c, measured_w=present_w)

    @property
    def setpoint_c(self) -> Floats:
        """What stands in each thermostat: ours, or its own where that is read back."""
        is_local = self.is_thermostat & [channel.state is OutputState.LOCAL for channel in self.active]
        return np.where(is_local, [channel.shown for channel in self.active], self.driven.setpoint_c)

    @property
    def relays_on(self) -> Flags:
        """As their devices have answered."""
        return self.is_relay & [channel.in_effect > 0 for channel in self.active]

    @property
    def has_few_writes(self) -> Flags:
        """The thermostats whose clouds allow too few writes for the demand limiter to cycle them."""
        allowed = [channel.quota.writes_per_day if channel.quota else None for channel in self.active]
        return np.array([is_too_few_for_turns(writes_per_day) for writes_per_day in allowed])

    def troubles(self) -> Iterator[Trouble]:
        for key, held_w in self.abandoned_w.items():
            text = (
                f"The output '{key}' has left the site file unreleased, and may still draw {held_w:,.0f} W that the "
                "cap does not count. Release it by hand, and then restart the gateway."
            )
            yield Trouble("output_fault", None, text, key)
        yield from self.router.troubles()

    # From commands to writes.

    def set_commands(self, commands: list[OutputCommand], rewrite: Flags, modes: Modes) -> None:
        """Take a command for each zone. Those in `rewrite` are written even if their values are the same, in case
        their devices have restarted."""
        rewrite = rewrite | (modes.sign != self.modes.sign)
        if modes is not self.modes:
            self._set_modes(modes)
        self._commands = list(commands)
        for channel, place in zip(self._standby, self._standby_zones, strict=True):
            self._commands.append(channel.standby_command(commands[place]))
        for channel, command, place in zip(self.channels, self._commands, self._zone_places, strict=True):
            # A release is not repeated, since someone may have set the device since.
            stays_released = command.release and channel.sent is None
            if rewrite[place] and not stays_released:
                channel.request_rewrite()

    def caps_after_fixed_loads(self, cap_w: Floats, snapshot: Snapshot) -> tuple[Caps, Floats]:
        """What is left of these caps for the zones to share, and each zone's fixed load."""
        zones = len(self.active)
        caps = self._usable_caps(cap_w)
        fixed_w = np.zeros(len(self.channels))
        if self._commands:
            fixed_w, _ = self._review_demands(self._with_standby(snapshot))
        return Caps(caps.less(fixed_w).cap_w, caps.inside[:, :zones]), fixed_w[:zones]

    def update(self, cap_w: Floats, snapshot: Snapshot, *, live: bool) -> list[Write]:
        """Work out `power_w` under these caps, and the writes toward it that can be made now."""
        if not self._commands:
            return []
        snapshot = self._with_standby(snapshot)
        caps = self._usable_caps(cap_w)
        share_w = self._share_out(caps, snapshot)
        self._update_duty(snapshot.time_s)
        if not live:
            return []
        mode_writes = self.thermostats.due_mode_writes(self.modes, self._commands, snapshot)
        return [*mode_writes, *due_writes(self.channels, self._commands, share_w, caps, snapshot)]

    def _with_standby(self, snapshot: Snapshot) -> Snapshot:
        """Over all the channels. A zone's meter is put down to its output in use."""
        count = len(self._standby)
        return replace(
            snapshot,
            measured_w=np.append(snapshot.measured_w, np.full(count, np.nan)),
            overdrawn_w=np.append(snapshot.overdrawn_w, np.zeros(count)),
        )

    def _usable_caps(self, cap_w: Floats) -> Caps:
        """The caps, less what devices hold above our values: their rounding, or an override too small to tell."""
        excess_w = np.zeros(len(self.channels))
        for place, channel in enumerate(self.channels):
            above_w = channel.polled_w - channel.held_w
            if channel.is_commanded and not channel.is_overridden and above_w > FLOAT32_ERROR_W:
                excess_w[place] = above_w
        return Caps(cap_w - self._channels_inside @ excess_w, self._channels_inside)

    def _review_demands(self, snapshot: Snapshot) -> tuple[Floats, Floats]:
        """Bring each channel up to date. Returns their fixed loads, and what they ask for beyond those."""
        for place, channel in enumerate(self.channels):
            channel.review(snapshot, place)
        fixed_w = np.zeros(len(self.channels))
        flexible_w = np.zeros(len(self.channels))
        for place, (channel, command) in enumerate(zip(self.channels, self._commands, strict=True)):
            demand = channel.demand(command, snapshot, place)
            fixed_w[place] = demand.fixed_w
            flexible_w[place] = demand.flexible_w
        return fixed_w, flexible_w

    def _share_out(self, caps: Caps, snapshot: Snapshot) -> Floats:
        """Each channel's share of the caps: the fixed loads first, and then the rest by priority."""
        zones = len(self.active)
        fixed_w, flexible_w = self._review_demands(snapshot)
        left = caps.less(fixed_w)
        priorities = [command.priority for command in self._commands]
        essential_w = np.array([command.essential_w for command in self._commands])
        granted_w = left.trim(flexible_w, priorities, essential_w)
        self.mean_w = self._rounded_down(fixed_w, granted_w)[:zones]
        if self.is_relay.any():
            # The demand limiter has chosen the relays that run. They are served first, and whole or not at all.
            chosen_w = self._chosen_relays_w(fixed_w)
            relays_w = np.where(left.fitting(chosen_w, priorities, essential_w > 0), chosen_w, 0.0)
            others_w = np.where([channel.is_relay for channel in self.channels], 0.0, granted_w)
            granted_w = relays_w + left.less(relays_w).trim(others_w, priorities, essential_w)
        share_w = self._rounded_down(fixed_w, granted_w)
        self.power_w = share_w[:zones]
        return share_w

    def _chosen_relays_w(self, fixed_w: Floats) -> Floats:
        """The full power of each relay that is to run, unless it is a fixed load already."""
        full_w = np.append(self.modes.most_w, np.zeros(len(self._standby)))
        is_chosen = np.array(
            [
                command.runs and not (command.release or channel.failure)
                for channel, command in zip(self.channels, self._commands, strict=True)
            ]
        )
        return np.where(is_chosen & (fixed_w == 0), full_w, 0.0)

    def _rounded_down(self, fixed_w: Floats, granted_w: Floats) -> Floats:
        """Each channel's share, as far as an output with stages or coarse steps can take it."""
        share_w: Floats = fixed_w + granted_w
        for place, (channel, command) in enumerate(zip(self.channels, self._commands, strict=True)):
            if channel.scale.is_coarse and granted_w[place] and not channel.is_relay:
                target = channel.target_for(command, share_w[place])
                share_w[place] = max(target.power_w, fixed_w[place])
        return share_w

    def _update_duty(self, time_s: float) -> None:
        """A first-order lag on each relay's state."""
        passed_s = min(abs(time_s - self._updated_at_s), DUTY_LAG_S)
        decay = exp(-passed_s / DUTY_LAG_S)
        present = self.relays_on.astype(float)
        self._duty = present + (self._duty - present) * decay
        self._updated_at_s = time_s
