import time
from itertools import count, pairwise

import pytest

from tests.gateway.field.driving import SHORT_S, output, sensor
from tests.gateway.field.lab import is_multiple, objects_in, thermometers
from tests.support.processes import wait_for
from zonewatt_gateway.field.driver import PointFault, Reading, Silence

pytestmark = pytest.mark.slow

either_way = pytest.mark.parametrize("has_multiple", [True, False])


def sensors_of(device, how_many):
    return [sensor(device.address, name) for name in thermometers(how_many)]


def all_read(driving, points):
    return [driving.first(point) for point in points] == [
        Reading(point, 20.0 + int(point.object.partition(",")[2])) for point in points
    ]


@either_way
def test_values_flags_and_units_are_read_and_believed(lab, drive, has_multiple):
    expected = {
        "analog-input,1": ({"presentValue": 21.3, "units": "degrees-celsius"}, Reading, 21.3, "C"),
        "analog-input,2": ({"presentValue": 30.0, "units": "percent"}, Reading, 30, "%"),
        "analog-input,3": ({"presentValue": 1.1, "units": "pascals"}, Reading, 1.1, "pascals"),
        "analog-input,4": ({"units": "percent", "outOfService": True}, PointFault, "is out of service"),
        "analog-input,5": ({"reliability": "open-loop"}, PointFault, "reports a fault"),
        "analog-input,6": ({"eventState": "high-limit"}, Reading, 0),
        "analog-input,7": ({"presentValue": float("nan")}, Reading, "nan"),
        "analog-value,1": ({"outOfService": True}, PointFault, "is out of service"),
        "binary-input,1": ({"presentValue": "active"}, Reading, 1),
        "multi-state-value,1": ({"presentValue": 3}, Reading, 3),
    }
    device = lab.device(1, {name: properties for name, (properties, *_) in expected.items()})
    device.has_multiple = has_multiple
    points = [sensor(device.address, name) for name in expected]
    absent = sensor(device.address, "analog-input,99")
    driving = drive(absent, *points)
    for point, (_, kind, *details) in zip(points, expected.values(), strict=True):
        assert driving.first(point) == kind(point, *details)
    assert driving.first(absent) == Silence(absent, "unknown-object")


def test_of_outputs_only_a_value_object_may_be_out_of_service(lab, drive):
    names = ("analog-value,1", "analog-output,1")
    device = lab.device(1, {name: {"outOfService": True} for name in names})
    value, valve = (output(device.address, name) for name in names)
    driving = drive(value, valve)
    assert (driving.first(value), driving.first(valve)) == (
        Reading(value, 0),
        PointFault(valve, "is out of service"),
    )


@pytest.mark.parametrize(("says", "sizes"), [(True, [30, 12]), (False, [14, 14, 14])])
def test_requests_are_as_large_as_the_device_says_it_takes(lab, drive, says, sizes):
    device = lab.device(1, thermometers(42), max_apdu=1024)
    device.has_wildcard = says
    assert all_read(drive(*sensors_of(device, 42)), sensors_of(device, 42))
    assert [len(objects_in(each)) for each in device.requests if is_multiple(each)] == sizes
    assert device.aborts == 0


def test_requests_shrink_on_aborts_and_stay_small(lab, drive):
    device = lab.device(1, thermometers(20), reply_bytes=200)
    points = sensors_of(device, 20)
    driving = drive(*points, poll_s=0.1)
    assert all_read(driving, points)
    aborts = device.aborts
    driving.until_reads(points[-1], 39)
    assert device.aborts == aborts > 0
    assert all(map(is_multiple, device.requests[1:]))


def test_a_device_that_ignores_multiple_reads_is_read_singly(lab, drive):
    device = lab.device(1, thermometers(2))
    device.drops = is_multiple
    points = sensors_of(device, 2)
    driving = drive(*points, poll_s=0.02, timeout_s=0.15)
    wait_for(lambda: len(driving.of(points[0])) > 3, "later polls")
    assert all_read(driving, points)
    assert not any(map(is_multiple, device.requests[-6:]))


def test_read_singly_units_are_asked_for_seldom_but_a_change_is_seen(lab, drive):
    device = lab.device(1, thermometers(1))
    device.has_multiple, (point,) = False, sensors_of(device, 1)
    driving = drive(point, poll_s=0.01)
    driving.first(point)
    lab.do(lambda: setattr(device[point.object], "units", "kilowatts"))
    driving.until(point, lambda each: each.unit == "kW")
    asked = [str(each.propertyIdentifier) for each in list(device.requests) if not is_multiple(each)]
    assert asked.count("units") < asked.count("status-flags") / 3


@either_way
def test_one_object_that_never_answers_costs_no_other_its_reading(lab, drive, has_multiple):
    device = lab.device(1, thermometers(3))
    device.has_multiple, device.drops = has_multiple, lambda request: "analog-input,0" in objects_in(request)
    mute, *others = sensors_of(device, 3)
    driving = drive(mute, *others, poll_s=0.05, timeout_s=SHORT_S)
    assert all_read(driving, others)
    assert driving.first(mute) == Silence(mute, "no answer")
    device.requests.clear()
    driving.until_reads(others[0], 21)
    assert not any(is_multiple(each) and device.drops(each) for each in device.requests)


@either_way
@pytest.mark.parametrize("lost", [0, 1, 2])
def test_one_lost_datagram_costs_no_reading(lab, drive, has_multiple, lost):
    device, number = lab.device(1, thermometers(4), max_apdu=80), count()
    device.has_multiple, device.drops = has_multiple, lambda _request: next(number) == lost
    assert all_read(drive(*sensors_of(device, 4), timeout_s=0.2), sensors_of(device, 4))


def test_a_garbled_reply_is_asked_for_again(lab, drive):
    device, number = lab.device(1, thermometers(1)), count()
    send = device.asap.request

    async def garble_the_second(reply):
        if next(number) == 1:
            reply.pduData = reply.pduData[:-3]
        await send(reply)

    device.asap.request = garble_the_second
    assert all_read(drive(*sensors_of(device, 1), timeout_s=0.2), sensors_of(device, 1))
    assert sum(map(is_multiple, device.requests)) == 2


def test_an_unreachable_device_costs_a_few_requests_and_delays_no_other(lab, drive):
    dead, live = lab.device(1, {}), lab.device(2, thermometers(1))
    dead.drops = lambda _request: True
    lost, (point,) = sensors_of(dead, 500), sensors_of(live, 1)
    driving = drive(*lost, point, timeout_s=SHORT_S)
    wait_for(lambda: len(driving.events) == 501, "every point")
    assert driving.events.popleft() == Reading(point, 20)
    assert set(driving.events) == {Silence(each, "no answer") for each in lost}
    assert len(dead.requests) < 10


def test_the_period_runs_from_start_to_start(lab, drive):
    device, starts = lab.device(1, thermometers(1)), []
    device.delay_s, device.drops = (
        0.2,
        lambda request: is_multiple(request) and starts.append(time.monotonic()),
    )
    drive(*sensors_of(device, 1), poll_s=0.2)
    wait_for(lambda: len(starts) > 3, "four polls")
    # Counted from each poll's end, no gap could be this short.
    assert min(later - earlier for earlier, later in pairwise(starts)) < 0.4
