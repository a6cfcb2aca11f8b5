"""One zone's set point or power output: what to write for a power, and what the device may be drawing.

Where that is in doubt, the higher power is counted. A rise counts as soon as it is sent, and a fall only once it
is acknowledged. An output is overridden when an operator or the device keeps another value in it than ours.
"""

from collections.abc import Mapping
from math import inf, isnan, nan
from typing import NamedTuple

from zonewatt.site import Site, Zone
from zonewatt.step.modes import w_per_k_of
from zonewatt_gateway.field.driver import WriteResult
from zonewatt_gateway.field.zone_meters import EXCESS_SHARE
from zonewatt_gateway.outputs.command import OutputCommand, Snapshot
from zonewatt_gateway.outputs.link import THERMOSTAT_ECHO_S, Link
from zonewatt_gateway.outputs.quota import WriteQuota
from zonewatt_gateway.outputs.scale import PowerScale, SetpointScale
from zonewatt_gateway.outputs.states import OutputState

#: A relay or a power has acted on a write by then, and its meter shows that.
RESPONSE_S = 60.0
#: An override is reported after this many polls, since a slow device reads back its old value for a moment too.
POLLS_TO_CONFIRM = 2
#: A power under this is as good as none.
_IDLE_W = 1.0


class Demand(NamedTuple):
    #: What an output is counted at before all others.
    fixed_w: float
    #: What it asks for beyond that, which the caps may trim.
    flexible_w: float


class Target(NamedTuple):
    #: What to send, in the device's own unit. None releases the output.
    value: float | None
    #: The power that it stands for.
    power_w: float


class Channel(Link):
    def __init__(self, site: Site, zone: Zone, inherited_w: Mapping[str, float]) -> None:
        """`site` is as it cools, or as it heats. `inherited_w` is what an earlier run left written, by `key`."""
        output = site.output_of(zone)
        assert output is not None and zone.points is not None
        is_heating_output = output is zone.points.heating_output
        self.zone = zone
        #: Its name in the checkpoint.
        self.key = f"{zone.id} heating" if is_heating_output else zone.id
        self.is_thermostat = output.kind == "setpoint"
        self.is_relay = site.is_relay(zone)
        self._output = output
        self._set_mode(site)
        role = "heating_output" if is_heating_output else "output"
        echo_s = output.delay_s + THERMOSTAT_ECHO_S if self.is_thermostat else RESPONSE_S
        super().__init__(output, zone.id, role, self.scale.tolerance, echo_s)

        #: The zone's output for the other mode, if it has one. The one that is not in use is on standby.
        self.other: Channel | None = None
        self.is_standby = False

        #: The most that our writes, in this run or an earlier one, may have left it drawing.
        self.held_w = inherited_w.get(self.key, 0.0)
        self._held_before_write_w = self.held_w
        self._sent_w = 0.0
        #: Whether an earlier run's value stands in it. That ends when its first write is answered.
        self._is_inherited = self.key in inherited_w

        #: In the device's unit, or NaN: our last value that was acknowledged, what the last poll read, and the
        #: value that overrides ours.
        self._acknowledged = nan
        self._polled = nan
        self.override = nan
        self._overridden_polls = 0

        #: Whether a change is to be written at once, though the last was recent.
        self.is_urgent = False
        #: Whether its thermostat has changed mode since it was last written.
        self._has_changed_mode = False
        #: For a thermostat: whether nothing is to be written for now, and what its cloud allows.
        self.is_left_alone = False
        self.quota = WriteQuota(zone.writes_per_day) if zone.writes_per_day else None

    def _set_mode(self, site: Site) -> None:
        scale_type = SetpointScale if self.is_thermostat else PowerScale
        self.scale: SetpointScale | PowerScale = scale_type(site, self.zone, self._output)
        #: 1 for heating, and -1 for cooling.
        self.sign = site.sign
        #: Whether its power counts against the caps.
        self.counts = site.counts(self.zone)
        self._k_per_w = site.sign / w_per_k_of(site, self.zone)

    def change_mode(self, site: Site) -> None:
        """A thermostat with one set point uses it for this site's mode from now on."""
        if site.sign != self.sign:
            self._set_mode(site)
            self.is_due = True
            self._has_changed_mode = True

    # What stands in it.

    @property
    def is_overridden(self) -> bool:
        """It is counted so at once, before that is confirmed."""
        return not isnan(self.override)

    @property
    def has_confirmed_override(self) -> bool:
        if self.readbacks:  # these have already given the device its time
            return self.is_overridden
        return self._overridden_polls >= POLLS_TO_CONFIRM

    @property
    def may_be_commanded(self) -> bool:
        """One that has failed keeps our last value."""
        return self.is_commanded or bool(self.failure and self.held_w)

    @property
    def is_other_commanded(self) -> bool:
        """Whether the zone's other output may hold a value of ours."""
        return self.other is not None and self.other.may_be_commanded

    @property
    def may_be_running(self) -> bool:
        """For a power or a relay. One under local control always may be."""
        if self.is_thermostat:
            return False
        return self.may_be_local or max(self.held_w, self.polled_w) > self.scale.least_w

    @property
    def shown(self) -> float:
        """What its first device last echoed, in watts or °C. NaN if that is not known."""
        shown = next((readback.shown for readback in self.readbacks.values()), nan)
        return nan if isnan(shown) else self.scale.from_device(shown)

    @property
    def in_effect(self) -> float:
        """Our value or the one that overrides it, in watts or °C. NaN if it is not known to hold either."""
        if self._is_inherited and not self.is_thermostat:
            return self._held_before_write_w
        value = self.override if self.is_overridden else self._acknowledged
        if not self.is_commanded or isnan(value):
            return nan
        return self.scale.from_device(value)

    @property
    def full_setback_c(self) -> float:
        """For a thermostat: the set point that takes the least power, of those that may be written."""
        return self.scale.from_device(self.scale.to_device(-self.sign * inf))

    # What it may be drawing.

    @property
    def floor_w(self) -> float:
        """What it draws whatever it is sent."""
        if self.is_thermostat or not self.is_overridden:
            return self.scale.least_w
        return max(self.scale.least_w, self.scale.from_device(self.override))

    @property
    def polled_w(self) -> float:
        """The power that the last poll read, or 0."""
        if self.is_thermostat or isnan(self._polled):
            return 0.0
        return self.scale.from_device(self._polled)

    def worst_case_w(self, measured_w: float) -> float:
        """The most that it may be drawing. `measured_w` is its zone's meter, or NaN."""
        if self.is_commanded:
            return max(self.held_w, self.floor_w)
        if self.is_standby and not self.is_other_commanded:
            local_w = 0.0  # local control runs only one of a zone's two outputs, and the other is counted
        elif isnan(measured_w):
            local_w = self.zone.safe_power_w
        else:
            local_w = measured_w
        return max(self.held_w, self.polled_w, local_w)

    def demand(self, command: OutputCommand, snapshot: Snapshot, place: int) -> Demand:
        """What it needs of the caps. `place` is its own in the snapshot."""
        measured_w = float(snapshot.measured_w[place])
        if command.release and self.is_commanded:
            return Demand(0.0 if self.is_standby else self.zone.safe_power_w, 0.0)
        if command.release or self.failure:
            return Demand(self.worst_case_w(measured_w), 0.0)
        if command.is_fixed or (self.is_thermostat and self.is_overridden):
            return Demand(command.request_w if isnan(measured_w) else measured_w, 0.0)
        fixed_w = max(self.floor_w, float(snapshot.overdrawn_w[place]))
        return Demand(fixed_w, max(command.request_w - fixed_w, 0.0))

    # What to write.

    def standby_command(self, in_use: OutputCommand) -> OutputCommand:
        """Its command while its zone's other output has this one."""
        setpoint_c = -self.sign * inf if isnan(in_use.standby_c) else in_use.standby_c
        return OutputCommand(in_use.priority, 0.0, setpoint_c, release=in_use.release)

    def intended_w(self, command: OutputCommand, share_w: float) -> float:
        """The power to write, given its share of the caps.

        A failed output is written too, to find out whether it is back, but is asked for no more than it has.
        """
        if not self.is_relay:
            return command.request_w if command.is_fixed else min(share_w, command.request_w)
        if self.is_overridden:
            # One that is overridden to on is sent off, or it would stay on when the override ends.
            return 0.0 if self.floor_w else command.request_w
        return share_w if command.request_w > 0 or not self.failure else 0.0

    def target_for(self, command: OutputCommand, power_w: float) -> Target:
        """What to send for this much of the command's power."""
        if command.release:
            return Target(None, 0.0)
        if not self.is_thermostat:
            value = self.scale.to_device(power_w)
            return Target(value, self.scale.from_device(value))
        # A thermostat is set back in proportion to what is withheld, and all the way if it gets nothing.
        gets_nothing = power_w < _IDLE_W <= command.request_w
        withheld_w = inf if gets_nothing else max(command.request_w - power_w, 0.0)
        setpoint_c = command.setpoint_c - self._k_per_w * withheld_w
        return Target(self.scale.to_device(setpoint_c), power_w)

    def request_rewrite(self) -> None:
        """In case its device has restarted. One that is read back would say so, and a quota must be spared."""
        self.is_urgent = True
        if not (self.readbacks or self.quota):
            self.is_due = True

    def is_within_quota(self, value: float | None, time_s: float) -> bool:
        """A release always is. So is the first set point of a new mode, in which the last one means the opposite."""
        if self.quota is None or value is None or self._has_changed_mode:
            return True
        is_setback = self.sent is not None and self.sign * value < self.sign * self.sent
        return self.quota.allows(time_s, is_setback=is_setback)

    def review(self, snapshot: Snapshot, place: int) -> None:
        """Time has passed. See whether it is overridden, and whether its value must be written again."""
        self.check_timeouts(snapshot.now, snapshot.time_s)
        if self.readbacks:
            stuck_value = self.stuck_value(snapshot.time_s)
            self.override = nan if stuck_value is None else stuck_value
        if self.state is not OutputState.COMMANDED:
            return
        stood_s = abs(snapshot.time_s - self.sent_at_s)
        if stood_s >= (self._output.repeat_s or inf):
            self.is_due = True
        # A relay may come back on after a power cut, and only its meter says so.
        if not self.is_thermostat and stood_s >= RESPONSE_S:
            full_w = self.scale.from_device(self.scale.to_device(inf))
            if snapshot.measured_w[place] > self.held_w + EXCESS_SHARE * full_w:
                self.is_due = True

    # What was sent, and what came back.

    def note_write(self, target: Target, now: float, time_s: float) -> None:
        self.note_sent(target.value, now, time_s)
        self.is_urgent = False
        self._has_changed_mode = False
        self._sent_w = target.power_w
        self._held_before_write_w = self.held_w
        self.held_w = max(self.held_w, target.power_w)

    def note_final_release(self, now: float) -> None:
        self.note_write(Target(None, 0.0), now, time_s=0.0)

    def note_read(self, value: float, *, is_poll: bool = True) -> None:
        """The output itself was read, in a poll or just after a write."""
        if self.readbacks:
            return
        self._polled = value
        if self.state is OutputState.LOCAL:
            self.override = nan
        elif self.state is OutputState.COMMANDED:
            if abs(value - self._acknowledged) > self.scale.tolerance:
                self.override = value
            elif value != self.override:  # an override that equals our value by chance has not ended
                self.override = nan
        if not self.is_overridden:
            self._overridden_polls = 0
        elif is_poll:
            self._overridden_polls += 1

    def take(self, result: WriteResult, now: float) -> None:
        if result.value != self.sent:
            return  # a late answer to an earlier write
        super().take(result, now)
        self._is_inherited = False
        if self.quota and result.value is not None and not result.refused:
            self.quota.spend()
        if result.failure is None:
            self.held_w = self._sent_w
            self._acknowledged = nan if result.value is None else result.value
            self._polled = nan
            if result.in_effect is not None:
                self.note_read(result.in_effect, is_poll=False)
        elif result.refused:
            self.held_w = self._held_before_write_w
        else:  # it may or may not have been taken, so the higher power stays counted
            self._polled = nan


class ZoneChannels(NamedTuple):
    """A zone's outputs. They are the same channel, unless the zone has an output for each mode."""

    cooling: Channel
    heating: Channel

    def in_use(self, *, heats: bool) -> Channel:
        return self.heating if heats else self.cooling

    def not_in_use(self, *, heats: bool) -> Channel:
        return self.cooling if heats else self.heating
