"""One zone's output: what to write for a power, and what the device may be drawing."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf, isnan, nan

from zonewatt.horizon import Floats
from zonewatt.site import Site, Zone
from zonewatt.step.modes import w_per_k_of
from zonewatt_gateway.field.driver import Written
from zonewatt_gateway.field.zone_meters import EXCESS
from zonewatt_gateway.outputs.link import THERMOSTAT_ECHO_S, Link
from zonewatt_gateway.outputs.quota import WriteQuota
from zonewatt_gateway.outputs.scale import PowerScale, SetpointScale
from zonewatt_gateway.outputs.states import State

#: A relay or a power has acted on a write by then, and its meter shows that.
AT_ONCE_S = 60.0
_IDLE_W = 1.0


@dataclass(frozen=True)
class Wish:
    """What a step wants of a zone."""

    priority: int
    request_w: float
    #: For a thermostat: the set point that takes that power.
    setpoint_c: float = nan
    #: For one that has a second set point: where that rests. NaN is as far back as it goes.
    rest_c: float = nan
    release: bool = False
    #: Whether it is counted before all others, and not trimmed.
    first: bool = False
    #: The part of the request that keeps the zone within its limits.
    essential_w: float = 0.0
    #: For a relay: whether the demand limiter has it run now.
    runs: bool = False


@dataclass(frozen=True)
class Moment:
    #: On the shell's clock, and on the building's.
    now: float
    time_s: float
    #: For each output: its zone's meter, or NaN; and that again where it draws more than it is given, or 0.
    measured_w: Floats
    overdrawn_w: Floats


class Channel(Link):
    def __init__(self, site: Site, zone: Zone, inherited_w: Mapping[str, float]) -> None:
        """`site` is as it cools, or as it heats. `inherited_w` is what an earlier run left written, by `key`."""
        output = site.output_of(zone)
        assert output is not None and zone.points is not None
        is_second = output is zone.points.heating_output
        self.zone = zone
        self.key = zone.id + " heating" * is_second
        self.is_thermostat = output.kind == "setpoint"
        self.is_relay = site.is_relay(zone)
        self._output = output
        self._take_side(site)
        patience_s = output.delay_s + THERMOSTAT_ECHO_S if self.is_thermostat else AT_ONCE_S
        super().__init__(
            output, zone.id, "heating_output" if is_second else "output", self.scale.slack, patience_s
        )
        #: The zone's output for the other mode, if it has one; and whether that is the one in use.
        self.other: Channel | None = None
        self.rests = False
        #: The most that our writes, in this run or an earlier one, may have left it drawing.
        self.held_w = self._held_before_w = inherited_w.get(self.key, 0.0)
        #: Until its first write is answered.
        self._inherited = self.key in inherited_w
        self._sent_w = 0.0
        #: The last of ours that was acknowledged; what was last read back; and another's that stands over ours.
        self._ours = self._read = self.outranked = nan
        self._polls_amiss = 0
        #: Whether a change is to be written at once, though the last was recent.
        self.is_prompt = False
        #: Whether its thermostat has turned to the other mode since it was last written.
        self._has_turned = False
        #: Of a thermostat: whether nothing is to be written for now, and what its cloud allows.
        self.is_left_alone = False
        self.quota = WriteQuota(zone.writes_per_day) if zone.writes_per_day else None

    def _take_side(self, site: Site) -> None:
        zone = self.zone
        kind = SetpointScale if self.is_thermostat else PowerScale
        self.scale: SetpointScale | PowerScale = kind(site, zone, self._output)
        self.sign = site.sign
        self.counts = site.counts(zone)
        self._k_per_w = site.sign / w_per_k_of(site, zone)

    def turn(self, site: Site) -> None:
        """A thermostat with one set point uses it for the other mode from now on."""
        if site.sign != self.sign:
            self._take_side(site)
            self.due = True
            self._has_turned = True

    def resting_wish(self, in_use: Wish) -> Wish:
        """What is wanted of it while its zone's other output has this wish."""
        setpoint_c = -self.sign * inf if isnan(in_use.rest_c) else in_use.rest_c
        return Wish(in_use.priority, 0.0, setpoint_c, release=in_use.release)

    def ask_again(self) -> None:
        """In case its device has restarted. One that is read back would say so, and a quota must be spared."""
        self.is_prompt = True
        self.due |= not (self.readbacks or self.quota)

    @property
    def shown(self) -> float:
        """What its first device last echoed, in watts or °C. NaN if that is not known."""
        shown = next((each.shown for each in self.readbacks.values()), nan)
        return nan if isnan(shown) else self.scale.ours(shown)

    @property
    def may_be_ours(self) -> bool:
        """One that has failed keeps our last value."""
        return self.is_ours or bool(self.failure and self.held_w)

    @property
    def is_running(self) -> bool:
        """One that runs by itself may be."""
        by_itself = self.state in (State.OWN, State.ASKED)
        return not self.is_thermostat and (by_itself or max(self.held_w, self.read_w) > self.scale.least_w)

    @property
    def in_effect(self) -> float:
        """In watts or °C. NaN unless it holds a value of ours, or another's over that."""
        if self._inherited and not self.is_thermostat:
            return self._held_before_w
        value = self._ours if isnan(self.outranked) else self.outranked
        return self.scale.ours(value) if self.is_ours and not isnan(value) else nan

    @property
    def floor_w(self) -> float:
        """What it draws whatever it is sent."""
        if self.is_thermostat or isnan(self.outranked):
            return self.scale.least_w
        return max(self.scale.least_w, self.scale.ours(self.outranked))

    @property
    def read_w(self) -> float:
        """What was last read back, or 0."""
        return 0.0 if self.is_thermostat or isnan(self._read) else self.scale.ours(self._read)

    def reckoned_w(self, measured_w: float) -> float:
        """The most that it may be drawing."""
        if self.is_ours:
            return max(self.held_w, self.floor_w)
        own_w = self.zone.safe_power_w if isnan(measured_w) else measured_w
        # Left to itself, a zone runs only one of its two.
        return max(
            self.held_w, self.read_w, own_w * (not self.rests or bool(self.other and self.other.may_be_ours))
        )

    def split_w(self, wish: Wish, moment: Moment, place: int) -> tuple[float, float]:
        """What it is counted at before all others, and what it asks for beyond that."""
        measured_w = float(moment.measured_w[place])
        if wish.release and self.is_ours:
            return self.zone.safe_power_w * (not self.rests), 0.0
        if wish.release or self.failure:
            return self.reckoned_w(measured_w), 0.0
        if wish.first or (self.is_thermostat and not isnan(self.outranked)):
            return wish.request_w if isnan(measured_w) else measured_w, 0.0
        fixed_w = max(self.floor_w, float(moment.overdrawn_w[place]))
        return fixed_w, max(wish.request_w - fixed_w, 0.0)

    def meant_w(self, wish: Wish, share_w: float) -> float:
        """To one that has failed, this finds out whether it is back, and asks for no more than it has."""
        if self.is_relay and not isnan(self.outranked):
            # One that another hand holds on is sent off, or it would stay on when that lets go.
            return 0.0 if self.floor_w else wish.request_w
        if self.is_relay:
            return share_w * (not self.failure or wish.request_w > 0)
        return wish.request_w if wish.first else min(share_w, wish.request_w)

    def value_for(self, wish: Wish, power_w: float) -> tuple[float | None, float]:
        """What to send for a share of the wish, and the power that this stands for."""
        if wish.release:
            return None, 0.0
        if not self.is_thermostat:
            value = self.scale.own(power_w)
            return value, self.scale.ours(value)
        withheld_w = inf if power_w < _IDLE_W <= wish.request_w else max(wish.request_w - power_w, 0.0)
        return self.scale.own(wish.setpoint_c - self._k_per_w * withheld_w), power_w

    def note_write(self, value: float | None, power_w: float, now: float, time_s: float) -> None:
        self.note_sent(value, now, time_s)
        self.is_prompt = False
        self._has_turned = False
        self._sent_w = power_w
        self._held_before_w = self.held_w
        self.held_w = max(self.held_w, power_w)

    def is_within_quota(self, value: float | None, time_s: float) -> bool:
        """A release always is. So is the first set point of a new mode, in which the last one means the opposite."""
        if self.quota is None or value is None or self._has_turned:
            return True
        turns_back = self.sent is not None and self.sign * value < self.sign * self.sent
        return self.quota.allows(time_s, turns_back=turns_back)

    def keep_up(self, moment: Moment, place: int) -> None:
        """Time has passed. See whether what stands must be written again."""
        self.review(moment.now, moment.time_s)
        if self.readbacks:
            ignored_at = self.ignored_at(moment.time_s)
            self.outranked = nan if ignored_at is None else ignored_at
        if self.state is not State.HELD:
            return
        stood_s = abs(moment.time_s - self.sent_at_s)
        self.due |= stood_s >= (self._output.repeat_s or inf)
        # A relay may come back on after a power cut, and only its meter says so.
        if not self.is_thermostat and stood_s >= AT_ONCE_S:
            self.due |= bool(
                moment.measured_w[place] > self.held_w + EXCESS * self.scale.ours(self.scale.own(inf))
            )

    @property
    def is_held_by_another(self) -> bool:
        """It is counted so at once, but a slow device reads back its old value for a moment too."""
        return not isnan(self.outranked) if self.readbacks else self._polls_amiss >= 2

    def note_read(self, value: float, *, polled: bool = True) -> None:
        """A value that is the same as ours by chance does not show that the other hand has let go."""
        if self.readbacks:
            return
        self._read = value
        if self.state is State.HELD and abs(value - self._ours) > self.scale.slack:
            self.outranked = value
        elif self.state is State.OWN or (self.state is State.HELD and value != self.outranked):
            self.outranked = nan
        self._polls_amiss = 0 if isnan(self.outranked) else self._polls_amiss + polled

    def take(self, written: Written, now: float) -> None:
        if written.value != self.sent:
            return  # a late answer to an earlier write
        super().take(written, now)
        self._inherited = False
        if self.quota and written.value is not None and not written.refused:
            self.quota.spend()
        if written.failure is None:
            self.held_w = self._sent_w
            self._ours = nan if written.value is None else written.value
            self._read = nan
            if written.in_effect is not None:
                self.note_read(written.in_effect, polled=False)
        elif written.refused:
            self.held_w = self._held_before_w
        else:
            self._read = nan
