"""Which writes can be made now, so that the caps hold on the way to the new shares.

An output is raised only once the others' acknowledged values leave headroom for it, and once its zone's other
output is off. What a cap needs is written at once; any other change within a step waits a while.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zonewatt.guard import Caps
from zonewatt.horizon import Floats
from zonewatt_gateway.outputs.channel import Channel, Target
from zonewatt_gateway.outputs.command import OutputCommand, Snapshot, Write
from zonewatt_gateway.outputs.states import OutputState

#: A change that no cap needs waits this long after the last write, to spare the device.
BETWEEN_CHANGES_S = 300.0
#: Rounding in a sum must not keep back a write that just fits, or pass for an output that is still falling.
_CAP_MARGIN = 1e-9
_ROUNDING_W = 1e-6


@dataclass(frozen=True)
class _Budget:
    """Where one output stands against the caps."""

    #: What it is to have in the end.
    share_w: float
    #: The most that it may be drawing now.
    worst_case_w: float
    #: What is free now, under the tightest cap that it is within.
    headroom_w: float


@dataclass(frozen=True)
class _Proposal:
    target: Target
    #: How much it adds to the output's worst case.
    rise_w: float
    #: Whether it is less than is intended, so that another write must follow.
    is_partial: bool


def due_writes(
    channels: Sequence[Channel],
    commands: Sequence[OutputCommand],
    shares_w: Floats,
    caps: Caps,
    snapshot: Snapshot,
) -> list[Write]:
    """The channels note these as sent, so the caller must send them."""
    worst_case_w = _worst_case_w(channels, snapshot)
    headroom_w = caps.cap_w * (1 + _CAP_MARGIN) - caps.inside @ worst_case_w
    is_any_falling = _is_any_falling(channels, commands, worst_case_w - shares_w)
    writes = []
    for place, (channel, command) in enumerate(zip(channels, commands, strict=True)):
        if channel.is_left_alone or _awaits_standby_output(channel, command):
            continue
        inside = caps.inside[:, place]
        budget = _Budget(
            share_w=float(shares_w[place]),
            worst_case_w=float(worst_case_w[place]),
            headroom_w=float(headroom_w.min(where=inside, initial=np.inf)),
        )
        proposal = _propose(channel, command, budget)
        if proposal is None or _must_wait(channel, command, proposal, budget, is_any_falling=is_any_falling):
            continue
        target = proposal.target
        if not channel.is_within_quota(target.value, snapshot.time_s):
            continue
        if _needs_writing(channel, target, snapshot.time_s) and channel.is_ready(snapshot.now):
            writes.append(_write(channel, proposal, snapshot))
        elif channel.has_acknowledged(target.value):
            channel.held_w = target.power_w  # the same set point can stand for another power
        else:
            continue
        headroom_w[inside] -= proposal.rise_w
    return writes


def _worst_case_w(channels: Sequence[Channel], snapshot: Snapshot) -> Floats:
    by_outputs_w = [
        channel.worst_case_w(measured_w)
        for channel, measured_w in zip(channels, snapshot.measured_w, strict=True)
    ]
    worst_case_w: Floats = np.maximum(by_outputs_w, snapshot.overdrawn_w)
    return worst_case_w


def _is_any_falling(
    channels: Sequence[Channel], commands: Sequence[OutputCommand], over_share_w: Floats
) -> bool:
    """Whether a power that zonewatt controls is still on its way down to its share."""
    for channel, command, over_w in zip(channels, commands, over_share_w, strict=True):
        is_controlled = not (channel.failure or channel.is_thermostat or command.release)
        if is_controlled and over_w > _ROUNDING_W:
            return True
    return False


def _awaits_standby_output(channel: Channel, command: OutputCommand) -> bool:
    """Of a zone's two outputs, the one on standby is written first."""
    standby = channel.other
    if standby is None or channel.is_standby or command.release:
        return False
    if not channel.is_thermostat:
        # Local control could switch to the standby output, if only this one were taken over.
        return channel.state is OutputState.LOCAL and standby.may_be_local
    # A thermostat refuses set points that are too close.
    needs_gap = bool(channel.zone.points and channel.zone.points.least_gap_k)
    standby_value = standby.scale.to_device(standby.standby_command(command).setpoint_c)
    return needs_gap and not standby.has_acknowledged(standby_value)


def _is_other_running(channel: Channel) -> bool:
    """A zone must never heat and cool at once."""
    return channel.other is not None and channel.other.may_be_running


def _propose(channel: Channel, command: OutputCommand, budget: _Budget) -> _Proposal | None:
    """The next value for an output, or None if there is nothing to write yet."""
    intended_w = channel.intended_w(command, budget.share_w)
    if _is_other_running(channel) and channel.held_w > channel.scale.least_w:
        intended_w = 0.0
    allowed_w = intended_w
    if not (channel.is_commanded or channel.is_thermostat):
        # It may be drawing less than its worst case, so even a value under that must fit.
        allowed_w = min(intended_w, max(budget.worst_case_w + budget.headroom_w, channel.polled_w))
    is_partial = allowed_w < intended_w
    if channel.is_relay and is_partial:
        return None  # to switch it off meanwhile would begin its minimum off time
    target = channel.target_for(command, allowed_w)
    # A released output may draw all that was set aside for it.
    after_w = budget.share_w if target.value is None else target.power_w
    return _Proposal(target, rise_w=max(after_w - budget.worst_case_w, 0.0), is_partial=is_partial)


def _must_wait(
    channel: Channel, command: OutputCommand, proposal: _Proposal, budget: _Budget, *, is_any_falling: bool
) -> bool:
    if proposal.target.value is None:
        # A release is a rise too, but it waits only for those that are still on their way down.
        awaits_headroom = proposal.rise_w > budget.headroom_w and is_any_falling
        return awaits_headroom or (channel.is_standby and channel.is_other_commanded)
    if proposal.target.power_w <= channel.scale.least_w:
        return False
    awaits_headroom = proposal.rise_w > max(budget.headroom_w, 0.0) and not command.is_fixed
    return awaits_headroom or _is_other_running(channel)


def _needs_writing(channel: Channel, target: Target, time_s: float) -> bool:
    if channel.is_due:
        return True
    if target.value == channel.sent:
        return False
    is_release = target.value is None
    is_fall = target.power_w < channel.held_w
    if is_release or is_fall or channel.is_relay or channel.is_urgent:
        return True
    return abs(time_s - channel.sent_at_s) >= BETWEEN_CHANGES_S


def _write(channel: Channel, proposal: _Proposal, snapshot: Snapshot) -> Write:
    value = proposal.target.value
    # A failed output is sent no more than it had, so its true share must follow too.
    must_follow_up = proposal.is_partial or bool(channel.failure)
    channel.note_write(proposal.target, snapshot.now, snapshot.time_s)
    channel.is_due = must_follow_up and value is not None
    return Write(channel.output, value)
