from itertools import count

import pytest
from bacpypes3.apdu import ReadPropertyMultipleACK
from bacpypes3.basetypes import PriorityValue

from tests.gateway.field.driving import SHORT_S, output, sensor
from tests.gateway.field.lab import is_multiple, is_write, thermometers, valves
from tests.support.processes import wait_for
from zonewatt_gateway.field.bacnet.device import AT_ONCE
from zonewatt_gateway.field.driver import PointFault, Reading, WriteResult

NO_ARRAY = "has no priority array, so it needs a `release` value"


@pytest.mark.parametrize(
    ("name", "value", "default"),
    [("analog-value,1", 21.3, 0), ("binary-output,1", 1.0, 0), ("multi-state-output,1", 3.0, 1)],
)
def test_each_kind_is_written_at_our_priority_read_back_and_released(lab, drive, name, value, default):
    device = lab.device(1, {name: {}}, max_apdu=50)
    point, driving = output(device.address, name, release=2), drive(priority=11)
    assert driving.write(point, value) == WriteResult(point, value, in_effect=value)
    assert device[name].currentCommandPriority.unsigned == 11
    assert driving.write(point, None) == WriteResult(point, None, in_effect=default)
    assert device.written()[-1] is None


@pytest.mark.parametrize(
    ("name", "value", "failure"),
    [
        ("analog-output,1", 1e39, "analog-output,1 cannot hold 1e+39"),
        ("binary-output,1", 0.5, "binary-output,1 cannot hold 0.5"),
        ("multi-state-output,1", 0, "multi-state-output,1 cannot hold 0"),
        ("analog-value,9", 1, "unknown-object"),
    ],
)
def test_what_an_object_cannot_hold_is_refused(lab, drive, name, value, failure):
    device = lab.device(1, {"analog-output,1": {}, "binary-output,1": {}, "multi-state-output,1": {}})
    written = drive().write(output(device.address, name), value)
    assert written.refused
    assert written.failure == failure


def test_an_operators_hold_is_seen_in_the_answer_and_in_polls(lab, drive):
    device = lab.device(1, valves(1))
    point = output(device.address)
    driving = drive(point, poll_s=0.05)
    driving.write(point, 10)
    lab.do(lambda: device[point.object].priorityArray.__setitem__(7, PriorityValue(real=100.0)))
    driving.until_reads(point, 100)
    assert driving.write(point, 20) == WriteResult(point, 20, in_effect=100)


def test_a_poll_that_overlaps_a_write_is_dropped_for_that_output_alone(lab, drive):
    device = lab.device(1, valves(2))
    device.holds_reply = lambda reply: isinstance(reply, ReadPropertyMultipleACK)
    point, other = (output(device.address, name) for name in valves(2))
    driving = drive(point, other)
    wait_for(lambda: device.held, "the poll")
    driving.write(point, 50)
    device.resume()
    assert driving.first(other) == Reading(other, 0)
    assert driving.of(point) == []


@pytest.mark.slow
def test_a_write_stands_even_if_it_cannot_be_read_back(lab, drive):
    device = lab.device(1, valves(1))
    device.drops = lambda request: not is_write(request) and device.written()
    point = output(device.address)
    assert drive(timeout_s=SHORT_S).write(point, 50) == WriteResult(point, 50)


def test_with_no_priority_array_the_release_value_is_written(lab, drive):
    device = lab.device(1, {"analog-value,1": {"plain": True}})
    point = output(device.address, "analog-value,1", release=35)
    driving = drive(point)
    assert driving.first(point) == Reading(point, 0)
    driving.write(point, 80)
    assert driving.write(point, None) == WriteResult(point, None, in_effect=35)


@pytest.mark.parametrize("has_multiple", [True, False])
def test_with_neither_it_is_a_flaw_and_the_release_fails(lab, drive, has_multiple):
    device = lab.device(1, {"analog-value,1": {"plain": True}})
    device.has_multiple, point = has_multiple, output(device.address, "analog-value,1")
    driving = drive(point)
    assert driving.first(point) == PointFault(point, NO_ARRAY)
    assert driving.write(point, 80) == WriteResult(point, 80, in_effect=80)
    assert driving.write(point, None) == WriteResult(point, None, f"it {NO_ARRAY}", refused=True)


@pytest.mark.slow
def test_a_device_that_will_not_give_the_arrays_length_is_still_released_by_null(lab, drive):
    device = lab.device(1, {"analog-value,1": {}})
    device.drops = lambda request: str(request.propertyIdentifier) == "priority-array"
    point = output(device.address, "analog-value,1", release=35)
    assert drive(timeout_s=0.2).write(point, None) == WriteResult(point, None, in_effect=0)
    assert device.written() == [None]


def test_an_output_in_another_unit_is_not_written_but_is_released(lab, drive):
    device = lab.device(1, {"analog-output,0": {"units": "degrees-fahrenheit"}})
    point = output(device.address, kind="setpoint", min=18, max=26)
    cause, driving = "is in F on the device, but its `unit` is C", drive()
    assert driving.write(point, 21) == WriteResult(point, 21, f"it {cause}", refused=True)
    assert driving.write(point, None).failure is None
    assert device.written() == [None]
    assert drive(point).first(point) == PointFault(point, cause)


@pytest.mark.slow
def test_300_outputs_behind_one_address_are_all_written_a_few_at_a_time(lab, drive):
    device, driving = lab.device(1, valves(300)), drive()
    points = [output(device.address, name) for name in valves(300)]
    for number, point in enumerate(points):
        driving.driver.write(point, number)
    assert set(driving.written(300)) == {WriteResult(each, n, in_effect=n) for n, each in enumerate(points)}
    assert lab.most_busy <= AT_ONCE


@pytest.mark.slow
def test_300_outputs_of_an_unreachable_device_fail_together(lab, drive):
    device, driving = lab.device(1, {}), drive(timeout_s=SHORT_S)
    device.drops = lambda _request: True
    for name in valves(300):
        driving.driver.write(output(device.address, name), None)
    answers = driving.written(300)
    assert {each.failure for each in answers} == {"no answer"}
    sent = {str(each.objectIdentifier) for each in device.requests if is_write(each)}
    assert {each.output.object for each in answers if not each.refused} == sent
    assert len(sent) == AT_ONCE


@pytest.mark.slow
def test_a_write_does_not_wait_for_polls(lab, drive):
    device = lab.device(1, thermometers(8) | valves(1), max_apdu=50)
    device.holds = is_multiple
    driving = drive(*(sensor(device.address, name) for name in thermometers(8)))
    wait_for(lambda: len(device.held) == AT_ONCE, "the polls")
    assert driving.write(output(device.address), 50).in_effect == 50


@pytest.mark.slow
def test_a_lost_write_is_sent_again(lab, drive):
    device, number = lab.device(1, valves(1)), count()
    device.drops = lambda request: is_write(request) and next(number) == 0
    assert drive(timeout_s=SHORT_S).write(output(device.address), 50).in_effect == 50


def test_of_writes_that_wait_only_the_newest_is_sent_and_each_is_answered(lab, drive):
    device, driving = lab.device(1, valves(1)), drive()
    device.holds, point = is_write, output(device.address)
    driving.driver.write(point, 10)
    wait_for(lambda: device.held, "the first write")
    for value in (20, None, None):
        driving.driver.write(point, value)
    assert driving.written(1) == [WriteResult(point, 20, "a newer write took its place", refused=True)]
    device.resume()
    released = WriteResult(point, None, in_effect=0)
    assert driving.written(4)[1:] == [WriteResult(point, 10, in_effect=10), released, released]
    assert device.written() == [10, None]


@pytest.mark.slow
def test_closing_waits_for_no_device_and_answers_every_write(lab, drive):
    device, driving = lab.device(1, {}), drive(timeout_s=60)
    device.drops = lambda _request: True
    for name in valves(300):
        driving.driver.write(output(device.address, name), None)
    wait_for(lambda: len(device.requests) == AT_ONCE, "the first writes")
    driving.driver.close()
    assert {each.failure for each in driving.events} == {"the gateway has stopped"}
    assert sorted(each.refused for each in driving.events) == [False] * AT_ONCE + [True] * (300 - AT_ONCE)
    drive(address=driving.settings.address)
