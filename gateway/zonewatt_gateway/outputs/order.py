"""Which writes can be made now, so that the caps hold on the way to the new shares.

An output is raised only once the others' acknowledged values leave room for it, and once its zone's other
output is off. What a cap needs is written at once; any other change within a step waits a while.
"""

from collections.abc import Sequence

import numpy as np

from zonewatt.guard import Caps
from zonewatt.horizon import Floats
from zonewatt.site.outputs import Writable
from zonewatt_gateway.outputs.channel import Channel, Moment, Wish
from zonewatt_gateway.outputs.states import State

REST_S = 300.0

#: A value for an output; None releases it.
Write = tuple[Writable, float | None]


def due_writes(
    channels: Sequence[Channel], wishes: Sequence[Wish], shares_w: Floats, caps: Caps, moment: Moment
) -> list[Write]:
    """They are taken as sent."""
    reckoned = (each.reckoned_w(watts) for each, watts in zip(channels, moment.measured_w, strict=True))
    reckoned_w = np.maximum(list(reckoned), moment.overdrawn_w)
    rooms_w = caps.cap_w * (1 + 1e-9) - caps.inside @ reckoned_w
    # A release is a rise too, but it waits only for those that are still on their way down.
    steered = [not (c.failure or c.is_thermostat or w.release) for c, w in zip(channels, wishes, strict=True)]
    falling = bool(((reckoned_w - shares_w > 1e-6) & steered).any())
    writes: list[Write] = []
    for place, (channel, wish) in enumerate(zip(channels, wishes, strict=True)):
        if channel.is_left_alone or _awaits_the_other(channel, wish):
            continue
        inside = caps.inside[:, place]
        room_w = rooms_w.min(where=inside, initial=np.inf)
        share_w = meant_w = channel.meant_w(wish, float(shares_w[place]))
        fights = channel.other is not None and channel.other.is_running
        if fights and channel.held_w > channel.scale.least_w:
            share_w = meant_w = 0.0
        if not (channel.is_ours or channel.is_thermostat):
            # It may be drawing less than is reckoned, so even a value under that must fit.
            share_w = min(share_w, max(reckoned_w[place] + room_w, channel.read_w))
            if channel.is_relay and share_w < meant_w:
                continue  # to switch it off meanwhile would begin its minimum off time
        value, power_w = channel.value_for(wish, share_w)
        rise_w = max((shares_w[place] if value is None else power_w) - reckoned_w[place], 0.0)
        if value is None:
            waits = (rise_w > room_w and falling) or bool(
                channel.rests and channel.other and channel.other.may_be_ours
            )
        else:
            waits = rise_w > max(room_w, 0.0) and not (wish.first or power_w <= channel.scale.least_w)
            waits |= fights and power_w > channel.scale.least_w
        urgent = value is None or power_w < channel.held_w or channel.is_relay or channel.is_prompt
        changed = value != channel.sent and (urgent or abs(moment.time_s - channel.sent_at_s) >= REST_S)
        if waits or not channel.is_within_quota(value, moment.time_s):
            continue
        if (channel.due or changed) and channel.is_ready(moment.now):
            rest_is_due = share_w < meant_w or bool(channel.failure)
            channel.note_write(value, power_w, moment.now, moment.time_s)
            channel.due = rest_is_due and value is not None
            writes.append((channel.output, value))
        elif value == channel.sent and channel.state is State.HELD:
            channel.held_w = power_w  # one set point can stand for another power
        else:
            continue
        rooms_w -= rise_w * inside
    return writes


def _awaits_the_other(channel: Channel, wish: Wish) -> bool:
    """The output that rests goes first. A zone's own control could turn to it while only the other is taken over,
    and a thermostat refuses set points that are too close."""
    other = channel.other
    if other is None or channel.rests or wish.release:
        return False
    if not channel.is_thermostat:
        return channel.state is State.OWN and other.state in (State.OWN, State.ASKED)
    has_gap = bool(channel.zone.points and channel.zone.points.least_gap_k)
    at_rest = other.scale.own(other.resting_wish(wish).setpoint_c)
    return has_gap and not (other.state is State.HELD and other.sent == at_rest)
