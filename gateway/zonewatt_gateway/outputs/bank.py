"""All of the building's outputs: what is wanted of each, and its share of the caps.

A zone that the gateway cannot steer, because it is released, outranked or out of reach, is counted before
all the rest. A zone that both heats and cools has an output for each, and the one not in use rests.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain
from math import exp, inf, isnan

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
from zonewatt_gateway.outputs.channel import Channel, Moment, Wish
from zonewatt_gateway.outputs.links import Links
from zonewatt_gateway.outputs.order import Write, due_writes
from zonewatt_gateway.outputs.states import State
from zonewatt_gateway.outputs.thermostats import Thermostats

#: A device keeps a value in 32 bits.
FLOAT_W = 0.005
#: A room feels a relay's runs as their mean over about this long.
RECENT_S = 900.0


def _channels_of(site: Site, zone: Zone, inherited_w: Mapping[str, float]) -> list[Channel]:
    """For cooling and for heating. They are the same one, unless the zone has an output for each."""
    if zone.points and zone.points.heating_output:
        return [Channel(side, zone, inherited_w) for side in site.sides]
    return [Channel(site.sides[(zone.mode or site.mode) == "heating"], zone, inherited_w)] * 2


class Outputs:
    def __init__(self, conductor: Conductor, resume: Checkpoint) -> None:
        site = conductor.site
        self._circuits = conductor.circuits.inside & site.guard
        self._site_sides = site.sides
        self._sides = [_channels_of(site, zone, resume.held_w) for zone in site.zones]
        self._turn(conductor.modes)
        self.thermostats = Thermostats(conductor, self._sides)
        self.links = Links(self.thermostats, list(dict.fromkeys(chain(*self._sides))))
        self.is_thermostat = np.array([channel.is_thermostat for channel in self.active])
        self.is_relay: Flags = np.array([channel.is_relay for channel in self.active])
        self._recently_on: Floats = self.relays_on.astype(float)
        self._steered_at_s = -inf
        self._wishes: list[Wish] = []
        keys = {channel.key for channel in self.channels}
        #: What an earlier run left written to outputs that the site file no longer has, until a clean stop.
        self.abandoned_w = {key: held_w for key, held_w in resume.held_w.items() if key not in keys}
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
        for (active, other), heats in zip(pairs, modes.heating.tolist(), strict=True):
            if active is other:
                active.turn(self._site_sides[heats])
        self.channels = [*self.active, *(pairs[place][1] for place in self._resting)]
        self._inside = self._circuits[:, [*range(len(pairs)), *self._resting]] & [
            c.counts for c in self.channels
        ]
        for active, other in pairs:
            if other is not active:
                other.other, other.rests, active.other, active.rests = active, True, other, False

    @property
    def held_w(self) -> dict[str, float]:
        held_w = {each.key: each.held_w for each in self.channels if each.held_w or each.is_ours}
        return self.abandoned_w | held_w

    @property
    def turned_back_c(self) -> Floats:
        """The furthest that each thermostat is turned back. NaN for other outputs."""
        return np.array(
            [c.scale.ours(c.scale.own(-c.sign * inf)) if c.is_thermostat else np.nan for c in self.active]
        )

    @property
    def driven(self) -> Driven:
        """A relay's power is its mean of late."""
        in_effect = np.array([channel.in_effect for channel in self.active])
        power_w = np.where(self.is_thermostat, np.nan, in_effect)
        setpoint_c = self.thermostats.in_effect_c(np.where(self.is_thermostat, in_effect, np.nan))
        return Driven(
            np.where(self.is_relay & np.isfinite(power_w), self._recently_on * self.modes.most_w, power_w),
            setpoint_c,
            power_w,
        )

    @property
    def setpoint_c(self) -> Floats:
        """What stands in each thermostat: ours, or its own where that is read back."""
        is_own = self.is_thermostat & [channel.state is State.OWN for channel in self.active]
        return np.where(is_own, [channel.shown for channel in self.active], self.driven.setpoint_c)

    @property
    def has_few_writes(self) -> Flags:
        allowed = [channel.quota.writes_per_day if channel.quota else None for channel in self.active]
        return np.array([is_too_few_for_turns(each) for each in allowed])

    def want(self, wishes: list[Wish], again: Flags, modes: Modes) -> None:
        """Those in `again` are written even if they are the same, in case their devices have restarted.
        A release is not, since someone may have turned the device since."""
        again = again | (modes.sign != self.modes.sign)
        if modes is not self.modes:
            self._turn(modes)
        resting = zip(self._resting, self.channels[len(wishes) :], strict=True)
        self._wishes = [*wishes, *(channel.resting_wish(wishes[place]) for place, channel in resting)]
        for channel, wish, due in zip(
            self.channels, self._wishes, [*again, *again[self._resting]], strict=True
        ):
            if due and not (wish.release and channel.sent is None):
                channel.ask_again()

    def troubles(self) -> Iterator[Trouble]:
        for key, held_w in self.abandoned_w.items():
            text = (
                f"The output '{key}' has left the site file unreleased, and may still draw {held_w:,.0f} W that the "
                "cap does not count. Release it by hand, and then restart the gateway."
            )
            yield Trouble("output_fault", None, text, key)
        yield from self.links.troubles()

    @property
    def relays_on(self) -> Flags:
        """As their devices have answered."""
        return self.is_relay & [channel.in_effect > 0 for channel in self.active]

    def beyond_reach(self, cap_w: Floats, moment: Moment) -> tuple[Caps, Floats]:
        """What is left of these caps for the zones, and what each draws whatever it is sent."""
        count = len(self.active)
        caps = self._caps(cap_w)
        fixed_w = self._split_w(self._for_all(moment))[0] if self._wishes else np.zeros(len(self.channels))
        return Caps(caps.less(fixed_w).cap_w, caps.inside[:, :count]), fixed_w[:count]

    def steer(self, cap_w: Floats, moment: Moment, *, live: bool) -> list[Write]:
        """Work out `power_w` under these caps, and the writes toward it that can be made now."""
        if not self._wishes:
            return []
        moment = self._for_all(moment)
        caps = self._caps(cap_w)
        share_w = self._share(caps, moment)
        self._note_runs(moment.time_s)
        if not live:
            return []
        modes = self.thermostats.due_writes(self.modes, self._wishes, moment)
        return [*modes, *due_writes(self.channels, self._wishes, share_w, caps, moment)]

    def _for_all(self, moment: Moment) -> Moment:
        """With the outputs that rest."""
        resting = len(self._resting)
        return replace(
            moment,
            measured_w=np.append(moment.measured_w, [np.nan] * resting),
            overdrawn_w=np.append(moment.overdrawn_w, [0.0] * resting),
        )

    def _caps(self, cap_w: Floats) -> Caps:
        """What devices have rounded up, and any other hand too near ours to be told from that, comes off."""
        excess_w = np.array(
            [(c.read_w - c.held_w) * (c.is_ours and isnan(c.outranked)) for c in self.channels]
        )
        return Caps(cap_w - self._inside @ (excess_w * (excess_w > FLOAT_W)), self._inside)

    def _split_w(self, moment: Moment) -> Floats:
        """A row of what each is counted at before all others, and one of what it asks for beyond that."""
        for place, channel in enumerate(self.channels):
            channel.keep_up(moment, place)
        pairs = enumerate(zip(self.channels, self._wishes, strict=True))
        return np.array([channel.split_w(wish, moment, place) for place, (channel, wish) in pairs]).T

    def _share(self, caps: Caps, moment: Moment) -> Floats:
        count, wishes = len(self.active), self._wishes
        fixed_w, wanted_w = self._split_w(moment)
        left = caps.less(fixed_w)
        priorities = [wish.priority for wish in wishes]
        essential_w = np.array([wish.essential_w for wish in wishes])
        wanted_w = left.trim(wanted_w, priorities, essential_w)
        self.mean_w = self._rounded_down(fixed_w, wanted_w)[:count]
        if self.is_relay.any():
            # The demand limiter has chosen the relays that run. They are served whole or not at all, and first.
            is_relay = np.array([channel.is_relay for channel in self.channels])
            runs = [
                wish.runs and not (wish.release or c.failure)
                for c, wish in zip(self.channels, wishes, strict=True)
            ]
            runs_w = np.append(self.modes.most_w, [0.0] * len(self._resting)) * runs * (fixed_w == 0)
            runs_w *= left.fitting(runs_w, priorities, essential_w > 0)
            wanted_w = runs_w + left.less(runs_w).trim(wanted_w * ~is_relay, priorities, essential_w)
        share_w = self._rounded_down(fixed_w, wanted_w)
        self.power_w = share_w[:count]
        return share_w

    def _rounded_down(self, fixed_w: Floats, wanted_w: Floats) -> Floats:
        """Each one's share, as far as a coarse output can take it."""
        share_w: Floats = fixed_w + wanted_w
        for place, (channel, wish) in enumerate(zip(self.channels, self._wishes, strict=True)):
            if channel.scale.is_coarse and wanted_w[place] and not channel.is_relay:
                share_w[place] = max(channel.value_for(wish, share_w[place])[1], fixed_w[place])
        return share_w

    def _note_runs(self, time_s: float) -> None:
        keeps = exp(-min(abs(time_s - self._steered_at_s), RECENT_S) / RECENT_S)
        on = self.relays_on
        self._recently_on = on + (self._recently_on - on) * keeps
        self._steered_at_s = time_s
