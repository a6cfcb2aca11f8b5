"""The running window, the building's meter and its other loads, as programs and the terminal get them."""

import csv
import io
import json
from dataclasses import replace

import httpx
import jinja2
import pytest

from tests.support.allocator import serve
from tests.support.cycling_shop import AFTERNOON, cycling_shop, finish_step, window
from tests.support.processes import run_zonewatt
from tests.support.sites import make_site
from zonewatt.bus.topics import encode
from zonewatt_allocator.operator.home_assistant import devices_of

pytestmark = pytest.mark.slow


@pytest.fixture
def shop(tmp_path):
    with serve(cycling_shop(), tmp_path) as served:
        served.step()
        finish_step(served)
        yield served


def test_a_new_window_reaches_the_stream_within_the_step(shop):
    with shop.listening() as url, httpx.stream("GET", f"{url}/api/v1/stream", timeout=30) as stream:
        frames = (json.loads(line[5:]) for line in stream.iter_lines() if line.startswith("data:"))
        next(frames)
        shop.deliver(window(shop.site, used_kwh=1.25, units={"b": (False, "cap")}))
        frame = next(frames)
    assert frame["building"]["step"] == AFTERNOON
    assert frame["window"]["used_kwh"] == 1.25
    assert frame["window"] == shop.get("/window")
    assert (frame["zones"][1]["running"], frame["zones"][1]["reason"]) == (False, "cap")


def test_a_window_left_on_the_broker_is_ignored_by_a_site_that_has_none(served):
    served.deliver(window(served.site, units={"a": (True, "comfort")}))
    assert served.get("/window") is None
    assert served.get("/zones/a")["running"] is None


def test_a_site_with_only_relays_has_its_window(tmp_path):
    with serve(make_site(zone={"on_off": {}}), tmp_path) as served:
        served.step()
        served.deliver(window(served.site, used_kwh=0.2))
        assert served.get("/window")["used_kwh"] == 0.2


def test_the_building_and_its_history_keep_the_zones_apart_from_the_other_loads(shop):
    finish_step(shop, AFTERNOON + 1, other_w=-1500.0, estimated=True)
    expected = {"power_w": 4500, "meter_w": 3000, "demand_w": 3000, "other_w": -1500, "estimated": True}
    assert expected.items() <= shop.get("/building").items()
    assert expected.items() <= shop.get("/history")[-1].items()
    assert shop.get("/allocation")["other_w"] == [-1500] * shop.site.horizon_steps
    *_, row = csv.DictReader(io.StringIO(shop.api.get("/history.csv").text))
    assert [row[key] for key in ("power_w", "meter_w", "other_w")] == ["1000.0", "3000.0", "-1500.0"]


def test_with_no_meter_the_demand_is_the_zones_power(served):
    meter = served.step(40)
    building = served.get("/building")
    assert building["demand_w"] == meter.power_w.sum() > 0
    assert (building["meter_w"], building["other_w"]) == (None, None)


def test_the_metrics_give_the_meter_the_window_and_each_unit(shop):
    shop.deliver(window(shop.site, units={"a": (True, "comfort"), "b": (False, "cap")}))
    assert {
        "zonewatt_power_watts 4500.0",
        "zonewatt_meter_watts 8500.0",
        "zonewatt_demand_watts 8500.0",
        "zonewatt_other_watts 4000.0",
        "zonewatt_window_used_kwh 1.0",
        "zonewatt_window_projected_kwh 2.25",
        "zonewatt_window_allowed_kwh 2.5",
        'zonewatt_zone_running{zone="a"} 1.0',
        'zonewatt_zone_running{zone="b"} 0.0',
    } <= set(shop.web.get("/metrics").text.splitlines())


def test_status_holds_the_meter_against_the_cap_and_says_why_a_unit_waits(shop):
    shop.deliver(window(shop.site, units={"a": (False, "minimum_off")}))
    with shop.listening() as url:
        output = run_zonewatt("status", "--url", url).stdout
    assert "14:00: 8,500 W of 10,000 W" in output
    assert "The zones draw 4,500 W; other loads draw 4,000 W." in output
    assert "Its unit waits, for its minimum off time." in output


def test_home_assistant_gets_the_meter_and_the_other_loads_only_where_the_cap_covers_them(shop):
    summary = json.loads(encode(replace(shop.hub.summary, meter_w=3000.0, other_w=-1500.0)))
    components = devices_of(shop.site)[0].components
    templates = [jinja2.Template(components[key]["value_template"]) for key in ("meter", "other_loads")]
    assert [template.render(value_json=summary) for template in templates] == ["3000.0", "-1500.0"]
    assert not {"meter", "other_loads"} & devices_of(cycling_shop(cap_covers="hvac"))[0].components.keys()
