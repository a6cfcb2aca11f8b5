"""Known answers for the parts that decide what is written, each on its own."""

from math import inf, nan

import numpy as np
import pytest

from tests.gateway.house import SETPOINT, house_site
from zonewatt.guard import Caps
from zonewatt_gateway.field.driver import WriteResult
from zonewatt_gateway.outputs.channel import Channel, Demand, Target
from zonewatt_gateway.outputs.command import OutputCommand, Snapshot
from zonewatt_gateway.outputs.quota import WriteQuota
from zonewatt_gateway.outputs.readback import EchoKind, Readback
from zonewatt_gateway.outputs.states import ANSWER_S, OutputState
from zonewatt_gateway.outputs.write_order import BETWEEN_CHANGES_S, due_writes


def channel_at(power_w):
    """A heater of 3 kW that has acknowledged this power."""
    site = house_site([{"kind": "power"}])
    channel = Channel(site, site.zones[0], {})
    channel.note_write(Target(power_w, power_w), now=0.0, time_s=0.0)
    acknowledge(channel)
    return channel


def acknowledge(channel):
    channel.take(WriteResult(channel.output, channel.sent), now=0.0)


def snapshot(count, time_s=0.0):
    return Snapshot(0.0, time_s, np.full(count, nan), np.zeros(count))


def written(channels, shares_w, cap_w, time_s):
    commands = [OutputCommand(1, share_w) for share_w in shares_w]
    caps = Caps(np.array([cap_w]), np.ones((1, len(channels)), dtype=bool))
    writes = due_writes(channels, commands, np.array(shares_w), caps, snapshot(len(channels), time_s))
    return [write.value for write in writes]


def test_a_rise_waits_until_the_fall_that_makes_room_is_acknowledged():
    rising = channel_at(500.0)
    falling = channel_at(1500.0)
    assert written([rising, falling], [1400.0, 600.0], 2000.0, BETWEEN_CHANGES_S) == [600.0]
    assert written([rising, falling], [1400.0, 600.0], 2000.0, BETWEEN_CHANGES_S) == []
    acknowledge(falling)
    assert written([rising, falling], [1400.0, 600.0], 2000.0, BETWEEN_CHANGES_S) == [1400.0]


@pytest.mark.parametrize(
    ("share_w", "time_s", "values"),
    [(900.0, 1.0, [900.0]), (1100.0, 1.0, []), (1100.0, BETWEEN_CHANGES_S, [1100.0])],
)
def test_a_fall_is_written_at_once_and_a_rise_after_a_pause(share_w, time_s, values):
    assert written([channel_at(1000.0)], [share_w], 3000.0, time_s) == values


@pytest.mark.parametrize(("refused", "held_w"), [(True, 1000.0), (False, 2000.0)])
def test_a_failed_rise_stays_counted_unless_it_was_refused(refused, held_w):
    channel = channel_at(1000.0)
    channel.note_write(Target(2000.0, 2000.0), now=0.0, time_s=0.0)
    channel.take(WriteResult(channel.output, 2000.0, "an error", refused), now=0.0)
    assert channel.state is OutputState.FAILED
    assert channel.held_w == held_w


def test_a_write_with_no_answer_counts_as_failed():
    channel = channel_at(1000.0)
    channel.note_write(Target(500.0, 500.0), now=0.0, time_s=0.0)
    assert channel.state is OutputState.CHANGING
    channel.check_timeouts(now=ANSWER_S + 1, time_s=0.0)
    assert channel.state is OutputState.RETRYING
    assert channel.failure == "no answer"


def test_an_override_is_a_fixed_load_at_once_and_is_confirmed_by_a_second_poll():
    channel = channel_at(1000.0)
    channel.note_read(1800.0)
    assert channel.demand(OutputCommand(1, 2000.0), snapshot(1), 0) == Demand(
        fixed_w=1800.0, flexible_w=200.0
    )
    assert not channel.has_confirmed_override
    channel.note_read(1800.0)
    assert channel.has_confirmed_override


def test_a_heating_set_point_is_rounded_down_and_kept_within_the_outputs_range():
    site = house_site([SETPOINT | {"min": 17, "max": 24, "step": 0.5}])
    scale = Channel(site, site.zones[0], {}).scale
    assert [scale.to_device(setpoint_c) for setpoint_c in (20.9, 21.0, -inf, inf)] == [20.5, 21.0, 17.0, 24.0]


def test_a_late_echo_of_an_earlier_write_is_ours_and_any_other_value_is_a_local_change():
    readback = Readback(tolerance=0.1, echo_s=60.0)
    readback.note_sent(20.0, time_s=0.0)
    readback.note_sent(22.0, time_s=10.0)
    assert readback.take(20.0, time_s=20.0) is EchoKind.OUR_WRITE
    assert readback.take(22.0, time_s=30.0) is EchoKind.OUR_WRITE
    assert readback.take(20.0, time_s=40.0) is EchoKind.LOCAL_CHANGE
    assert readback.take(nan, time_s=50.0) is EchoKind.NOTHING_NEW
    assert readback.take(19.0, time_s=60.0) is EchoKind.BACK_WITH_ANOTHER_VALUE


def test_the_last_write_of_a_quota_is_kept_for_ending_a_setback():
    quota = WriteQuota(writes_per_day=48)
    assert quota.allows(0.0, is_setback=True)
    quota.spend()
    assert not quota.allows(0.0, is_setback=True)
    assert quota.allows(0.0, is_setback=False)
