"""What a thermostat has beside its set point: a mode, and people and a schedule of its own that change it.

A set point is not written while a local change stands, while the unit is settling after a start, or before the
thermostat is in the right mode.
"""

from collections.abc import Iterator, Sequence
from math import isnan, nan

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.step.conductor import Conductor
from zonewatt.step.modes import Modes
from zonewatt.step.notices import Trouble
from zonewatt_gateway.outputs.channel import Channel, ZoneChannels
from zonewatt_gateway.outputs.command import OutputCommand, Snapshot, Write
from zonewatt_gateway.outputs.link import Link
from zonewatt_gateway.outputs.mode import ModeLink
from zonewatt_gateway.outputs.readback import EchoKind


class Thermostats:
    def __init__(self, conductor: Conductor, by_zone: Sequence[ZoneChannels]) -> None:
        site = conductor.site
        self._place_of = site.index
        self._local_changes = conductor.local_changes
        #: By the zone's place: its one or two set points, and its mode if that is written.
        self._channels = {
            place: set(channels) for place, channels in enumerate(by_zone) if channels.cooling.is_thermostat
        }
        self.mode_links = {
            place: ModeLink(zone.id, zone.points.mode, zone.points)
            for place, zone in enumerate(site.zones)
            if zone.points and zone.points.mode
        }
        units = [zone.on_off if zone.thermostat else None for zone in site.zones]
        self._settling_s = np.array([max(unit.min_on_s, unit.min_off_s) if unit else 0.0 for unit in units])
        #: When the outputs were first updated.
        self._started_at_s = nan
        #: The places of those that stay in another mode than they were sent.
        self._in_wrong_mode: set[int] = set()

    def is_settling(self, time_s: float) -> Flags:
        """The units that are left alone after a start. One of Home Assistant's may have switched just before, and a
        write would cut its minimum time short. The first call marks the start."""
        if isnan(self._started_at_s):
            self._started_at_s = time_s
        is_settling: Flags = abs(time_s - self._started_at_s) < self._settling_s
        return is_settling

    def is_unsettled_in(self, start_s: float, window_s: float) -> bool:
        """Whether units may run in this demand window that zonewatt has had no say in."""
        # One that starts at the end of its settling then has its minimum run time.
        unsettled_s = 2 * float(self._settling_s.max())
        return unsettled_s > 0 and -window_s < start_s - self._started_at_s < unsettled_s

    def note_echo(self, link: Link, kind: EchoKind, value: float, time_s: float) -> None:
        """One of a zone's devices has echoed this value. A local change begins or ends with such an echo."""
        place = self._place_of[link.zone_id]
        if place not in self._channels:
            return
        if kind is EchoKind.OUR_WRITE and isinstance(link, Channel):
            self._local_changes.forget(place)
        elif kind is EchoKind.LOCAL_CHANGE:
            self._local_changes.note(place, self._setpoint_after_c(place, link, value), time_s)

    def _setpoint_after_c(self, place: int, changed: Link, value: float) -> float:
        """The set point that a local change leaves in use."""
        in_use = next(channel for channel in self._channels[place] if not channel.is_standby)
        if changed is in_use:
            return in_use.scale.from_device(value)
        if isinstance(changed, Channel) and not isnan(in_use.in_effect):
            return in_use.in_effect
        return in_use.full_setback_c  # one that is off, or in its other mode, is as if set back

    def in_effect_c(self, written_c: Floats) -> Floats:
        """A local change stands over what was written. Nothing is known of a thermostat in the wrong mode."""
        in_effect_c = np.where(self._local_changes.stands, self._local_changes.setpoint_c, written_c)
        in_effect_c[list(self._in_wrong_mode)] = np.nan
        return in_effect_c

    def due_mode_writes(
        self, modes: Modes, commands: Sequence[OutputCommand], snapshot: Snapshot
    ) -> list[Write]:
        """The links note these as sent. Each set point's channel is also told whether it may be written."""
        writes: list[Write] = []
        is_off_limits = (self._local_changes.stands | self.is_settling(snapshot.time_s)).tolist()
        self._in_wrong_mode = set()
        for place, channels in self._channels.items():
            is_left_alone = is_off_limits[place]
            link = self.mode_links.get(place)
            if link and not is_left_alone:
                heats = bool(modes.heating[place])
                release = commands[place].release
                value = None if release else link.value_for(heats=heats)
                writes += self._due_mode_write(place, value, snapshot)
                # An entity's driver refuses a set point in the wrong mode, so the others of its zone can go on.
                is_refused = bool(link.output.entity and link.failure)
                is_left_alone = not (release or is_refused or link.is_in_mode(heats=heats))
            for channel in channels:
                channel.is_left_alone = is_left_alone
        return writes

    def _due_mode_write(self, place: int, value: float | None, snapshot: Snapshot) -> list[Write]:
        link = self.mode_links[place]
        link.check_timeouts(snapshot.now, snapshot.time_s)
        if link.failure or link.stuck_value(snapshot.time_s) is not None:
            self._in_wrong_mode.add(place)
        needs_writing = link.is_due or value != link.sent
        if not (needs_writing and link.is_ready(snapshot.now)):
            return []
        link.note_sent(value, snapshot.now, snapshot.time_s)
        # Many keep a set point for each mode. The one that then shows is nobody's change, and must be written over.
        for channel in self._channels[place]:
            if value is not None:
                channel.is_due = True
            for readback in channel.readbacks.values():
                readback.note_sent(None, snapshot.time_s)
        return [Write(link.output, value)]

    def troubles(self) -> Iterator[Trouble]:
        yield from self._local_changes.troubles()
        for place in sorted(self._in_wrong_mode):
            link = self.mode_links[place]
            if not link.failure:
                text = f"The point '{link.name}' stays in another mode, so its set point is not written."
                yield Trouble("output_outranked", link.zone_id, text, link.name)
