"""What a thermostat has beside its set point: a mode, and people and a schedule of its own that change it."""

from collections.abc import Iterator, Sequence
from math import inf, isnan, nan

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.step.conductor import Conductor
from zonewatt.step.modes import Modes
from zonewatt.step.notices import Trouble
from zonewatt_gateway.outputs.channel import Channel, Moment, Wish
from zonewatt_gateway.outputs.link import Link
from zonewatt_gateway.outputs.mode import ModeLink
from zonewatt_gateway.outputs.order import Write
from zonewatt_gateway.outputs.readback import Heard


class Thermostats:
    def __init__(self, conductor: Conductor, sides: Sequence[Sequence[Channel]]) -> None:
        """`sides` has each zone's channels, for cooling and for heating."""
        site = conductor.site
        self._index = site.index
        self._changes = conductor.local_changes
        self._channels = {place: set(own) for place, own in enumerate(sides) if own[0].is_thermostat}
        #: By the zone's place.
        self.modes = {
            place: ModeLink(zone.id, zone.points.mode, zone.points)
            for place, zone in enumerate(site.zones)
            if zone.points and zone.points.mode
        }
        units = [zone.on_off if zone.thermostat else None for zone in site.zones]
        self._settling_s = np.array([max(unit.min_on_s, unit.min_off_s) if unit else 0.0 for unit in units])
        self._first_at_s = nan
        #: The places of those that stay in another mode than they were sent.
        self._in_another_mode: set[int] = set()

    def is_settling(self, time_s: float) -> Flags:
        """One of Home Assistant's may have switched just before the gateway started, and a write would cut its
        minimum time short."""
        self._first_at_s = time_s if isnan(self._first_at_s) else self._first_at_s
        is_settling: Flags = abs(time_s - self._first_at_s) < self._settling_s
        return is_settling

    def is_unsettled_in(self, start_s: float, window_s: float) -> bool:
        """Whether units may run in this demand window that zonewatt has had no say in. One that starts while it
        is settling then has its minimum run time."""
        unsettled_s = 2 * float(self._settling_s.max())
        return unsettled_s > 0 and -window_s < start_s - self._first_at_s < unsettled_s

    def note(self, link: Link, heard: Heard, value: float, time_s: float) -> None:
        """One of a zone's devices has echoed this value."""
        place = self._index[link.zone_id]
        if place not in self._channels:
            return
        if heard is Heard.OURS and isinstance(link, Channel):
            self._changes.forget(place)
        elif heard is Heard.ANOTHERS:
            self._changes.note(place, self._counted_c(place, link, value), time_s)

    def _counted_c(self, place: int, link: Link, value: float) -> float:
        """The set point that a change leaves in use. One that is off, or in its other mode, is as if turned back."""
        in_use = next(channel for channel in self._channels[place] if not channel.rests)
        if link is in_use:
            return in_use.scale.ours(value)
        if isinstance(link, Channel) and not isnan(in_use.in_effect):
            return in_use.in_effect
        return in_use.scale.ours(in_use.scale.own(-in_use.sign * inf))

    def in_effect_c(self, written_c: Floats) -> Floats:
        """A local change stands over what was written. Nothing is known of a thermostat that is in another mode."""
        in_effect_c = np.where(self._changes.stands, self._changes.setpoint_c, written_c)
        in_effect_c[list(self._in_another_mode)] = np.nan
        return in_effect_c

    def due_writes(self, modes: Modes, wishes: Sequence[Wish], moment: Moment) -> list[Write]:
        """Of modes. They are taken as sent, and each set point is told whether it may be written."""
        writes: list[Write] = []
        is_changed = (self._changes.stands | self.is_settling(moment.time_s)).tolist()
        self._in_another_mode = set()
        for place, channels in self._channels.items():
            is_left_alone = is_changed[place]
            if (mode := self.modes.get(place)) and not is_left_alone:
                heats = bool(modes.heating[place])
                writes += self._due_write(
                    place, None if wishes[place].release else mode.value_for(heats=heats), moment
                )
                # An entity's driver refuses a set point in the wrong mode, so the others of its zone can go on.
                is_refused = bool(mode.output.entity and mode.failure)
                is_left_alone = not (wishes[place].release or is_refused or mode.stands_at(heats=heats))
            for channel in channels:
                channel.is_left_alone = is_left_alone
        return writes

    def _due_write(self, place: int, value: float | None, moment: Moment) -> list[Write]:
        mode = self.modes[place]
        mode.review(moment.now, moment.time_s)
        if mode.failure or mode.ignored_at(moment.time_s) is not None:
            self._in_another_mode.add(place)
        if not ((mode.due or value != mode.sent) and mode.is_ready(moment.now)):
            return []
        mode.note_sent(value, moment.now, moment.time_s)
        # Many keep a set point for each mode. The one that then shows is nobody's change, and must be written over.
        for channel in self._channels[place]:
            channel.due |= value is not None
            for readback in channel.readbacks.values():
                readback.note_sent(None, moment.time_s)
        return [(mode.output, value)]

    def troubles(self) -> Iterator[Trouble]:
        yield from self._changes.troubles()
        for place in sorted(self._in_another_mode):
            mode = self.modes[place]
            if not mode.failure:
                text = f"The point '{mode.name}' stays in another mode, so its set point is not written."
                yield Trouble("output_outranked", mode.zone_id, text, mode.name)
