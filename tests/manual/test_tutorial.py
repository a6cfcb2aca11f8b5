"""The tutorial's commands do what it says, on loopback."""

import re
import sys
from pathlib import Path

import httpx
import pytest
from typer.testing import CliRunner

from tests.support.processes import free_port, wait_for
from zonewatt_workbench.cli import app

ROOT = Path(__file__).parents[2]
SHOP = ROOT / "examples/shop.yaml"
#: Twice the tutorial's, so that a step takes 7.5 s.
SPEED = 120


def test_check_prints_what_the_tutorial_quotes():
    printed = CliRunner().invoke(app, ["check", str(SHOP)], catch_exceptions=False).stdout
    assert f"```text\n{printed}```" in (ROOT / "docs/tutorial.md").read_text("utf-8")


@pytest.mark.slow
def test_the_shop_runs_in_shadow_mode_on_the_scripts_devices(processes):
    mqtt_port = free_port()
    processes.spawn(
        [sys.executable, ROOT / "examples/shop_devices.py", "--speed", SPEED, "--port", mqtt_port]
    )
    up = processes.zonewatt("up", SHOP, "--speed", SPEED, "--mqtt-port", mqtt_port, "--http-port", 0)
    announced = wait_for(lambda: re.search(r"Dashboard +(\S+)/\n", up.log.read_text()), "the address")
    dashboard = announced[1]
    set_points = processes.subscriber(f"mqtt://127.0.0.1:{mqtt_port}", "shop/+/set")

    def get(route):
        return httpx.get(f"{dashboard}/api/v1/{route}").raise_for_status().json()

    wait_for(lambda: all(zone["temp_c"] and zone["plan"] for zone in get("zones")), "the rooms' plans")
    wait_for(lambda: get("building")["meter_w"], "the meter")

    building = get("building")
    assert building["shadow"]
    assert building["meter_w"] <= 24_700  # the other loads, and all four units
    temps_c = {zone["id"]: zone["temp_c"] for zone in get("zones")}
    assert temps_c == pytest.approx({"sales": 23.5, "fitting": 23.5, "office": 23.5, "stock": 25.5}, abs=0.6)
    assert httpx.get(dashboard).status_code == 200
    assert set_points.seen == []
