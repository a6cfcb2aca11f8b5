"""The checked-in files, as someone with a fresh clone runs them."""

import httpx
import pytest

from tests.support.processes import wait_for
from tests.support.sites import ROOT

THREE_ZONE = ROOT / "compose.three-zone.yaml"


@pytest.mark.parametrize(
    ("file", "site", "zones", "allowances", "solver"),
    [
        ("compose.three-zone.yaml", "three-zone", 3, "chain/101", "daqp"),
        ("compose.three-zone.yaml", "three-zone", 3, "chain/101", "ecos"),
        ("compose.yaml", "tower", 36, "allocation/1", "daqp"),
    ],
)
def test_the_building_runs_under_its_cap_and_obeys_an_override(stack, file, site, zones, allowances, solver):
    building = stack(ROOT / file, solver=solver)
    building.compose("up", "--wait")
    assert building.advance()["zones_online"] == zones
    assert "<html" in httpx.get(building.url).raise_for_status().text
    assert "plotly.js" in httpx.get(f"{building.url}/plotly.min.js").raise_for_status().text[:200]
    assert len(building.containers()) == zones + 3
    libraries = building.compose("exec", "zone-101", "sh", "-c", "cat /proc/[0-9]*/maps || true")
    assert ("_ecos" in libraries) == (solver == "ecos")

    outside, root = building.subscriber(), f"zonewatt/{site}"
    building.api.put("/zones/101/priority", json={"priority": 7}).raise_for_status()
    wait_for(lambda: outside.latest.get(f"{root}/zones/101/state", {}).get("priority") == 7, "the override")
    building.api.delete("/zones/101/priority").raise_for_status()
    wait_for(lambda: len(outside.on(f"{root}/{allowances}")) > 3, "allowances")

    low_w = 100 * zones
    building.api.put("/cap", json={"cap_w": low_w}).raise_for_status()
    wait_for(lambda: any(low_w == s["cap_w"] < s["power_w"] * 1.1 for s in outside.on(f"{root}/summary")))
    building.advance(20)
    records = building.get("/history?hours=8000")
    assert len(records) > 20
    assert all(record["power_w"] <= record["cap_w"] + 1e-6 for record in records)


def test_it_is_safe_by_default_and_stops_cleanly(stack):
    building = stack(THREE_ZONE)
    building.compose("up", "--detach")
    building.advance()
    containers = building.containers()
    ports = [
        p for each in containers.values() for ps in each["HostConfig"]["PortBindings"].values() for p in ps
    ]
    assert [port["HostIp"] for port in ports] == ["127.0.0.1"] * 2
    assert all(building.compose("exec", name, "id", "-u").strip() != "0" for name in containers)
    outsider = building.client()
    assert outsider.admitted
    assert not outsider.may_write("zonewatt/three-zone/cap/set", "0")
    assert not outsider.may_write("zonewatt/three-zone/zones/101/plan")
    building.compose("stop")
    assert {each["State"]["ExitCode"] for each in building.containers().values()} == {0}


def test_it_recovers_from_each_restart_and_keeps_an_override(stack):
    building = stack(THREE_ZONE)
    for service in ("zone-103", "plant-sim", "zone-101", "allocator", "zone-102", "broker"):
        building.compose("up", "--detach", "--no-deps", service)
    building.advance()
    building.api.put("/zones/103/priority", json={"priority": 1}).raise_for_status()

    building.compose("stop", "zone-102")
    wait_for(lambda: building.get("/building")["offline"] == ["102"], "the zone to be missed")
    building.compose("start", "zone-102")
    building.advance()

    outside, summary = building.subscriber(), "zonewatt/three-zone/summary"
    building.compose("stop", "allocator")
    seen = len(outside.on(summary))
    wait_for(lambda: len(outside.on(summary)) > seen + 2, "steps without the allocator")
    building.compose("start", "allocator")
    building.advance()

    wait_for(lambda: building.health_of("zone-101") == "healthy", "a healthy zone")
    building.compose("stop", "broker")
    wait_for(lambda: building.health_of("zone-101") == "unhealthy", "the health check to notice")
    building.compose("start", "broker")
    before = building.advance()
    wait_for(lambda: building.health_of("zone-101") == "healthy", "the health check to recover")

    building.compose("down")
    building.compose("up", "--detach")
    after = building.advance()
    assert after["run"] > before["run"]
    assert after["step"] > before["step"]
    assert building.get("/zones/103/priority")["override"]["priority"] == 1
    outside = building.subscriber()
    assert wait_for(lambda: outside.latest.get("zonewatt/three-zone/zones/103/state"))["priority"] == 1


def test_variables_choose_the_plant_and_the_strategy(stack):
    building = stack(THREE_ZONE, plant="energyplus", strategy="negotiated")
    building.compose("up", "--detach")
    assert building.advance(10)["strategy"] == "negotiated"
    assert "libenergyplusapi" in building.compose(
        "exec", "plant-sim", "sh", "-c", "cat /proc/[0-9]*/maps || true"
    )
