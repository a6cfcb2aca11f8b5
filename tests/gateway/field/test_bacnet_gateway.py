"""The gateway's own process and `check --points`, on BACnet devices behind a router."""

import signal

import pytest
from bacpypes3.basetypes import PriorityValue

from tests.gateway.devices import free_udp_port
from tests.support.processes import run_zonewatt, wait_for
from tests.support.sites import site_data, write_site

pytestmark = pytest.mark.slow


def site_behind(router, folder, outputs):
    zones = site_data([1, 2], {"max_power_w": 2000})["zones"]
    for number, (zone, output) in enumerate(zip(zones, outputs, strict=True), 1):
        zone["points"] = {
            "temp": {"device": number, "object": "analog-input,1"},
            "output": {"device": number, "object": output, "kind": "percent"},
        }
    bacnet = {"address": f"127.0.0.1/32:{free_udp_port()}", "ask": [router.address], "timeout_s": 1}
    return write_site(folder, zones=zones, cap_w=2000, gateway={"bacnet": bacnet})


def room(**thermometer):
    return {
        "analog-input,1": {"presentValue": 95.0, "units": "degrees-fahrenheit"} | thermometer,
        "analog-output,1": {},
        "analog-value,1": {"plain": True},
    }


def test_an_output_that_an_operator_holds_is_counted_first_and_named_in_the_summary(lab, processes, broker):
    router = lab.router()
    valves = [lab.device(number, room(), behind=router)["analog-output,1"] for number in (1, 2)]
    lab.do(lambda: valves[1].priorityArray.__setitem__(7, PriorityValue(real=75.0)))
    lab.do(valves[1].recalculating)
    site, bms = (
        site_behind(router, processes.folder, ["analog-output,1"] * 2),
        processes.subscriber(broker.url),
    )
    options = ("--broker", broker.url, "--live", "--speed", 200, "--start-timeout-s", 3)
    gateway = processes.zonewatt("gateway", site, *options)

    def named():
        summary = bms.latest.get("zonewatt/test/summary", {"notice_details": []})
        return ("output_outranked", "b") in [
            (n["kind"], n["zone"]) for n in summary["notice_details"]
        ] and summary

    assert abs(wait_for(named, "the notice")["power_w"] - 2000) < 1
    assert [round(valve.presentValue) for valve in valves] == [25, 75]
    gateway.send_signal(signal.SIGTERM)
    assert gateway.wait(30) == 0


def test_check_names_an_input_that_is_out_of_service_and_an_output_that_cannot_be_released(lab, tmp_path):
    router = lab.router()
    lab.device(1, room(presentValue=30.0, units="percent", outOfService=True), behind=router)
    lab.device(2, room(), behind=router)
    result = run_zonewatt(
        "check", site_behind(router, tmp_path, ["analog-output,1", "analog-value,1"]), "--points"
    )
    lines = {" ".join(line.split()[:2]): line for line in result.stdout.splitlines()}
    assert result.returncode == 1
    assert all(words in lines["a temp"] for words in ("FAILED", "is out of service"))
    assert all(words in lines["b temp"] for words in ("ok", "95 F"))
    assert all(words in lines["b output"] for words in ("FAILED", "needs a `release` value"))


def test_check_reads_every_point_however_long_the_devices_take(lab, tmp_path):
    router = lab.router()
    for number in (1, 2):
        device = lab.device(number, room(), behind=router)
        device.delay_s = 0.3
    done = run_zonewatt(
        "check", site_behind(router, tmp_path, ["analog-output,1"] * 2), "--points", "--wait-s", 0.1
    )
    assert (done.returncode, done.stdout.count(" ok ")) == (0, 4)
