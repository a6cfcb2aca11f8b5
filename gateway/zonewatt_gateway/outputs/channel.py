"""One zone's output: what to write for a power, and what the device may be drawing."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from math import inf, isnan, nan

from zonewatt.horizon import Floats
from zonewatt.site import Site, Zone
from zonewatt.step.modes import w_per_k_of
from zonewatt_gateway.field.driver import Written
from zonewatt_gateway.outputs.scale import PowerScale, SetpointScale

ANSWER_S = 10.0  # a write with no answer for this long counts as failed
RETRY_S = 5.0
#: Every driver has answered by then, so the write or its answer was lost within the gateway. It is sent again.
LOST_S = 60.0
_IDLE_W = 1.0


@dataclass(frozen=True)
class Wish:
    """What a step wants of a zone."""

    priority: int
    request_w: float
    #: For a thermostat: the set point that takes that power.
    setpoint_c: float = nan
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


class State(Enum):
    OWN = "it runs by itself"
    ASKED = "it may still run by itself, or do so again: an answer is awaited"
    HELD = "it holds a value of ours"
    CHANGING = "it holds a value of ours, and has been sent another"
    FAILED = "its last write failed"
    RETRYING = "it has failed or stayed silent, and an answer is awaited"


#: What moves an output from state to state; where none is listed, it stays. An answer ends in HELD, OWN
#: or FAILED from any state.
MOVES = {
    "write": {State.OWN: State.ASKED, State.HELD: State.CHANGING, State.FAILED: State.RETRYING},
    "release": dict.fromkeys((State.OWN, State.HELD, State.CHANGING), State.ASKED)
    | {State.FAILED: State.RETRYING},
    "silence": {State.ASKED: State.RETRYING, State.CHANGING: State.RETRYING},
}


class Channel:
    def __init__(self, site: Site, zone: Zone, inherited_w: Mapping[str, float]) -> None:
        """`site` is as it cools, or as it heats. `inherited_w` is what an earlier run left written, by `key`."""
        output = site.output_of(zone)
        assert output is not None and zone.points is not None
        is_second = output is zone.points.heating_output
        self.key, self.name = zone.id + " heating" * is_second, f"{zone.id} {'heating_' * is_second}output"
        self.zone, self.output, self._k_per_w = zone, output, site.sign / w_per_k_of(site, zone)
        self.is_thermostat = output.kind == "setpoint"
        self.is_relay = site.is_relay(zone)
        self.scale = (
            SetpointScale(site, zone, output) if self.is_thermostat else PowerScale(site, zone, output)
        )
        self.sign, self.counts, held_w = site.sign, site.counts(zone), inherited_w.get(self.key)
        #: A thermostat's set point while the zone is in its other mode: its limit, or else its bound.
        self.rest_c = site.limits_of(zone)[site.sign < 0]
        #: The zone's output for the other mode, if it has one; and whether that is the one in use.
        self.other: Channel | None = None
        self.rests = False
        #: The most that our writes, in this run or an earlier one, may have left it drawing.
        self.held_w = self._held_before_w = held_w or 0.0
        self._inherited = held_w is not None
        self.state, self._since, self._cause = State.OWN, 0.0, ""
        #: The last value sent, and when, in the building's time. None is a release.
        self.sent: float | None = None
        self.sent_at_s, self._sent_w = -inf, 0.0
        #: The last of ours that was acknowledged; what was last read back; and another's that stands over ours.
        self._ours = self._read = self.outranked = nan
        self._polls_amiss = 0
        #: Whether it is to be written even if the value is the same.
        self.due = True

    @property
    def busy(self) -> bool:
        return self.state in (State.ASKED, State.CHANGING, State.RETRYING)

    @property
    def is_ours(self) -> bool:
        return self.state in (State.HELD, State.CHANGING)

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
    def is_released(self) -> bool:
        return self.state is State.OWN and self.sent_at_s > -inf

    @property
    def failure(self) -> str | None:
        return self._cause if self.state in (State.FAILED, State.RETRYING) else None

    @property
    def in_effect(self) -> float:
        """In watts or °C. NaN unless it holds a value of ours, or another's over that."""
        if self._inherited and self.sent_at_s == -inf and not self.is_thermostat:
            return self.held_w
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

    def is_ready(self, now: float) -> bool:
        if self.state is State.FAILED:
            return now >= self._since + RETRY_S
        return not self.busy or now >= self._since + LOST_S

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
        self.note_silence(moment.now)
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
        if self.is_relay:
            return (
                share_w * (not self.failure or wish.request_w > 0)
                if isnan(self.outranked)
                else wish.request_w
            )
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

    def note_sent(self, value: float | None, power_w: float, now: float, time_s: float = 0.0) -> None:
        self.state = MOVES["release" if value is None else "write"].get(self.state, self.state)
        self.sent, self.sent_at_s, self._sent_w, self._since, self.due = value, time_s, power_w, now, False
        self._held_before_w, self.held_w = self.held_w, max(self.held_w, self._sent_w)

    def note_silence(self, now: float) -> None:
        if self.busy and now - self._since > ANSWER_S:
            self.state, self._cause = MOVES["silence"].get(self.state, self.state), "no answer"
            self.due |= now >= self._since + LOST_S

    @property
    def is_held_by_another(self) -> bool:
        """It is counted so at once, but a slow device reads back its old value for a moment too."""
        return self._polls_amiss >= 2

    def note_read(self, value: float, *, polled: bool = True) -> None:
        """A value that is the same as ours by chance does not show that the other hand has let go."""
        self._read = value
        if self.state is State.HELD and abs(value - self._ours) > self.scale.slack:
            self.outranked = value
        elif self.state is State.OWN or (self.state is State.HELD and value != self.outranked):
            self.outranked = nan
        self._polls_amiss = 0 if isnan(self.outranked) else self._polls_amiss + polled

    def take(self, written: Written, now: float) -> None:
        if written.value != self.sent:
            return  # a late answer to an earlier write
        if written.failure is None:
            self.state, self.held_w = State.OWN if written.value is None else State.HELD, self._sent_w
            self._ours, self._read = nan if written.value is None else written.value, nan
            if written.in_effect is not None:
                self.note_read(written.in_effect, polled=False)
            return
        self.state, self._since, self._cause, self.due = State.FAILED, now, written.failure, True
        self._read = self._read if written.refused else nan
        if written.refused:
            self.held_w = self._held_before_w
