"""All of the building's outputs: what is wanted of each, and its share of the caps.

A zone that the gateway cannot steer, because it is released, outranked or out of reach, is counted before
all the rest. A zone that both heats and cools has an output for each, and the one not in use rests.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from math import isnan

import numpy as np

from zonewatt.guard import Caps
from zonewatt.horizon import Flags, Floats
from zonewatt.site.points import Output, Point
from zonewatt.step.checkpoint import Checkpoint
from zonewatt.step.conductor import Conductor
from zonewatt.step.modes import Modes
from zonewatt.step.notices import Trouble
from zonewatt.step.switching import Switchboard
from zonewatt.step.watch.rooms import Driven
from zonewatt_gateway.field.driver import Flaw, Reading, Silence, Written
from zonewatt_gateway.outputs.channel import Channel, Moment, Wish
from zonewatt_gateway.outputs.order import Write, due_writes

#: A device keeps a value in 32 bits.
FLOAT_W = 0.005

Writer = Callable[[Output, float | None], None]


class Outputs:
    def __init__(self, conductor: Conductor, resume: Checkpoint) -> None:
        site, self._circuits = conductor.site, conductor.circuits.inside & conductor.site.guard
        #: Each zone's, for cooling and for heating. They are the same one unless it does both.
        self._sides = [
            [Channel(side, zone, resume.held_w) for side in site.sides if site.is_two_way(zone)]
            or [Channel(site.sides[(zone.mode or site.mode) == "heating"], zone, resume.held_w)] * 2
            for zone in site.zones
        ]
        self.board = Switchboard(site, resume.switches)
        self._turn(conductor.modes)
        self.by_point: dict[Point, Channel] = {channel.output: channel for channel in self.channels}
        self.is_thermostat = np.array([channel.is_thermostat for channel in self.active])
        self._wishes: list[Wish] = []
        self._flaws: dict[Point, str] = {}
        #: What each zone is meant, or else reckoned, to draw: now, and as a mean if it is switched.
        self.power_w = self.mean_w = np.array(
            [resume.held_w.get(c.key, c.zone.safe_power_w) for c in self.active]
        )

    def in_use(self, modes: Modes) -> list[Channel]:
        return [sides[heats] for sides, heats in zip(self._sides, modes.heating.tolist(), strict=True)]

    def _turn(self, modes: Modes) -> None:
        pairs = [
            sides[:: -1 if heats else 1] for sides, heats in zip(self._sides, modes.heating, strict=True)
        ]
        self._resting = [place for place, (active, other) in enumerate(pairs) if other is not active]
        self.modes, self.active = modes, [active for active, _ in pairs]
        self.channels = [*self.active, *(pairs[place][1] for place in self._resting)]
        self._inside = self._circuits[:, [*range(len(pairs)), *self._resting]] & [
            c.counts for c in self.channels
        ]
        for active, other in pairs:
            if other is not active:
                other.other, other.rests, active.other, active.rests = active, True, other, False

    @property
    def held_w(self) -> dict[str, float]:
        return {each.key: each.held_w for each in self.channels if each.held_w or each.is_ours}

    @property
    def driven(self) -> Driven:
        """A switched unit's power is its mean of late."""
        in_effect = np.array([channel.in_effect for channel in self.active])
        power_w, setpoint_c = np.where([self.is_thermostat, ~self.is_thermostat], np.nan, in_effect)
        return Driven(
            np.where(
                self.board.is_unit & np.isfinite(power_w), self.board.recent * self.modes.most_w, power_w
            ),
            setpoint_c,
            power_w,
        )

    def want(self, wishes: list[Wish], again: Flags, modes: Modes) -> None:
        """Those in `again` are written even if they are the same, in case their devices have restarted.
        A release is not, since someone may have turned the device since."""
        again = again | (modes.sign != self.modes.sign)
        if modes is not self.modes:
            self._turn(modes)
        resting = zip(self._resting, self.channels[len(wishes) :], strict=True)
        self._wishes = [
            *wishes,
            *(Wish(wishes[p].priority, 0.0, c.rest_c, wishes[p].release) for p, c in resting),
        ]
        for channel, wish, due in zip(
            self.channels, self._wishes, [*again, *again[self._resting]], strict=True
        ):
            channel.due |= bool(due) and not (wish.release and channel.sent is None)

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
            zone, name = channel.zone.id, channel.name
            if channel.failure:
                yield Trouble(
                    "output_failed", zone, f"The point '{name}' cannot be written: {channel.failure}.", name
                )
            elif channel.is_held_by_another:
                text = (
                    f"The point '{name}' stays at {channel.outranked:g}, whatever is written: an operator or "
                )
                yield Trouble(
                    "output_outranked", zone, f"{text}the device holds it. It is counted first.", name
                )
            if cause := self._flaws.get(channel.output):
                yield Trouble("output_fault", zone, f"The point '{name}' {cause}.", name)
        yield from self.board.troubles()

    def steer(self, cap_w: Floats, moment: Moment, *, live: bool) -> list[Write]:
        """Work out `power_w` under these caps, and the writes toward it that can be made now."""
        if not self._wishes:
            return []
        resting = len(self._resting)
        moment = replace(
            moment,
            measured_w=np.append(moment.measured_w, [np.nan] * resting),
            overdrawn_w=np.append(moment.overdrawn_w, [0.0] * resting),
        )
        # What devices have rounded up, and any other hand too near ours to be told from that, comes off.
        excess_w = np.array(
            [(c.read_w - c.held_w) * (c.is_ours and isnan(c.outranked)) for c in self.channels]
        )
        caps = Caps(cap_w - self._inside @ (excess_w * (excess_w > FLOAT_W)), self._inside)
        share_w = self._share(caps, moment, live)
        return due_writes(self.channels, self._wishes, share_w, caps, moment) if live else []

    def _share(self, caps: Caps, moment: Moment, live: bool) -> Floats:
        count, wishes = len(self.active), self._wishes
        fixed_w, wanted_w = np.array(
            [
                channel.split_w(wish, moment, place)
                for place, (channel, wish) in enumerate(zip(self.channels, wishes, strict=True))
            ]
        ).T
        left, priorities = caps.less(fixed_w), [wish.priority for wish in wishes]
        wanted_w = left.trim(wanted_w, priorities, np.array([wish.essential_w for wish in wishes]))
        share_w: Floats = fixed_w + wanted_w
        for place, (channel, wish) in enumerate(zip(self.channels, wishes, strict=True)):
            if channel.scale.is_coarse and wanted_w[place] and not channel.is_unit:
                share_w[place] = max(channel.value_for(wish, share_w[place])[1], fixed_w[place])
        self.mean_w = share_w[:count].copy()
        if self.board.is_unit.any():
            if live:  # a unit's times count from the device's answer
                on = np.array([channel.in_effect > 0 for channel in self.active])
                self.board.note(moment.time_s, on, fixed_w[:count] != 0)
            order = [wish.priority - max(priorities) * (wish.essential_w > 0) for wish in wishes[:count]]
            zones = Caps(left.cap_w, left.inside[:, :count])
            now_w = self.board.decide(moment.time_s, self.mean_w - fixed_w[:count], order, self.modes, zones)
            share_w[:count] = fixed_w[:count] + now_w
            if not live:
                self.board.note(moment.time_s, now_w > 0)
        self.power_w = share_w[:count]
        return share_w
