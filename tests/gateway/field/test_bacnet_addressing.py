import pytest
from bacpypes3.pdu import IPv4Address

from tests.gateway.devices import free_udp_port
from tests.gateway.field.driving import SHORT_S, output, sensor
from tests.gateway.field.lab import thermometers, valves
from tests.support.processes import wait_for
from zonewatt.errors import InputError
from zonewatt_gateway.field.bacnet.directory import MOST_RANGES, ranges_over
from zonewatt_gateway.field.bacnet.network import AT_ONCE_BY_ROUTER
from zonewatt_gateway.field.driver import Reading, Silence, WriteResult

pytestmark = pytest.mark.slow

ROOM = thermometers(1) | valves(1)


def test_a_device_is_found_by_broadcast(lab, drive):
    port = free_udp_port()
    lab.hear_broadcasts(lab.device(7, ROOM), port)
    driving = drive(sensor(7), address=f"127.0.0.1/8:{port}", timeout_s=SHORT_S)
    assert driving.first(sensor(7)) == Reading(sensor(7), 20.0)


def test_devices_behind_a_router_are_read_and_written_within_their_small_replies(lab, drive):
    router = lab.router()
    first, second = (lab.device(n, thermometers(12) | valves(1), behind=router, max_apdu=206) for n in (1, 2))
    points = [sensor(device, name) for device in (1, 2) for name in thermometers(12)]
    driving = drive(*points, ask=[router.address], timeout_s=0.6)
    assert [driving.first(point).value for point in points] == [20.0 + n for n in range(12)] * 2
    assert driving.write(output(2), 40) == WriteResult(output(2), 40, in_effect=40)
    assert (first.written(), second.written(), first.aborts, second.aborts) == ([], [40], 0, 0)


def test_a_router_is_sent_a_few_requests_at_a_time(lab, drive):
    router = lab.router()
    for instance in range(12):
        lab.device(instance, valves(1), behind=router).delay_s = 0.01
    driving = drive(ask=[router.address], timeout_s=1)
    for instance in range(12):
        driving.driver.write(output(instance), 5)
    assert [each.in_effect for each in driving.written(12)] == [5] * 12
    assert 1 < lab.most_busy <= AT_ONCE_BY_ROUTER


def test_dead_devices_do_not_keep_their_router_shut(lab, drive):
    router = lab.router()
    devices = [lab.device(n, valves(1), behind=router) for n in range(AT_ONCE_BY_ROUTER + 1)]
    for device in devices[:-1]:
        device.drops = lambda _request: True
    driving = drive(ask=[router.address], timeout_s=0.5)
    for instance in range(len(devices)):
        driving.driver.write(output(instance), 5)
    assert driving.written(1)[0] == WriteResult(output(AT_ONCE_BY_ROUTER), 5, in_effect=5)


def test_a_device_that_comes_up_late_and_then_moves_is_found_each_time(lab, drive):
    here, there = (f"127.0.0.1:{free_udp_port()}" for _ in range(2))
    driving = drive(sensor(7), ask=[here, there], poll_s=0.05, timeout_s=0.15)
    assert driving.first(sensor(7)) == Silence(sensor(7), "no answer to Who-Is for device 7")
    device = lab.device(7, ROOM, here)
    driving.until_reads(sensor(7), 20)
    lab.remove(device)
    lab.device(7, {"analog-input,0": {"presentValue": 25.0}}, there)
    assert driving.until_reads(sensor(7), 25)


def test_a_write_does_not_go_to_another_device_that_has_taken_the_address(lab, drive):
    old, there = lab.device(7, ROOM), f"127.0.0.1:{free_udp_port()}"
    driving = drive(ask=[old.address, there], timeout_s=SHORT_S)
    driving.write(output(7), 10)
    lab.remove(old)
    stranger, moved = lab.device(8, ROOM, old.address), lab.device(7, ROOM, there)
    driving.write(output(9), 0)  # a search for a device that is not there outlasts the trust in an address
    assert driving.write(output(7), 20).in_effect == 20
    assert (stranger.written(), moved.written()) == ([], [20])


def test_two_devices_with_one_number_are_a_fault_until_one_goes(lab, drive):
    twins = [lab.device(7, ROOM) for _ in range(2)]
    driving = drive(sensor(7), ask=[each.address for each in twins], poll_s=0.05, timeout_s=SHORT_S)
    cause = f"no single device: {' and '.join(sorted(each.address for each in twins))} each answer as 7"
    assert driving.first(sensor(7)) == Silence(sensor(7), cause)
    assert driving.write(output(7), 10) == WriteResult(output(7), 10, cause, refused=True)
    assert [each.requests for each in twins] == [[], []]
    lab.remove(twins[0])
    assert driving.until_reads(sensor(7), 20)


@pytest.mark.parametrize(("announces", "poll_s"), [(True, 0.5), (False, 0.03)])
def test_a_twin_that_comes_later_stops_the_writes(lab, drive, announces, poll_s):
    device, there = lab.device(7, ROOM), f"127.0.0.1:{free_udp_port()}"
    driving = drive(sensor(7), ask=[device.address, there], poll_s=poll_s, timeout_s=SHORT_S)
    driving.first(sensor(7))
    twin = lab.device(7, ROOM, there)
    if announces:
        lab.do(lambda: twin.i_am(IPv4Address(driving.settings.address)))
    wait_for(lambda: isinstance(driving.of(sensor(7))[-1], Silence), "the fault", 4)
    assert driving.write(output(7), 10).refused
    assert device.written() == twin.written() == []


def test_with_nowhere_to_ask_the_cause_names_the_key(drive):
    assert "gateway.bacnet.ask" in drive(sensor(7), timeout_s=0.05).first(sensor(7)).cause


def test_an_address_that_is_taken_is_refused(drive):
    with pytest.raises(InputError, match=r"gateway\.bacnet\.address .* in use"):
        drive(address=drive().settings.address)


def test_any_number_of_devices_is_asked_for_in_a_few_ranges():
    assert ranges_over([]) == []
    assert ranges_over([9, 1, 2, 3, 500]) == [(1, 3), (9, 9), (500, 500)]
    instances = [n * n for n in range(300)]
    ranges = ranges_over(instances)
    assert len(ranges) == MOST_RANGES
    assert all(any(low <= each <= high for low, high in ranges) for each in instances)
