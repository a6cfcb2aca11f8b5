"""What other tools read over HTTP: the stream, the metrics and the CSV files."""

import csv
import io
import json
import threading
from dataclasses import replace

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.allocator import serve
from tests.support.sites import make_site
from zonewatt.messages import Status
from zonewatt_allocator.api.limits import limit_of


def rows_of(served, route):
    return list(csv.DictReader(io.StringIO(served.api.get(route).content.decode("utf-8-sig"), newline="")))


def metrics_of(served):
    families = text_string_to_metric_families(served.web.get("/metrics").text)
    return {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}


@pytest.mark.slow
def test_the_stream_starts_with_the_present_and_follows_steps_and_changes(served):
    served.step()
    with served.listening() as url, httpx.stream("GET", f"{url}/api/v1/stream", timeout=30) as stream:
        frames = (json.loads(line[5:]) for line in stream.iter_lines() if line.startswith("data:"))
        assert next(frames)["zones"] == served.get("/zones?plans=false")
        served.api.put("/cap", json={"cap_w": 700})
        assert next(frames)["cap"]["override_w"] == 700
        served.step()
        building = next(frames)["building"]
        assert (building["step"], building["cap_w"]) == (1, 700)


@pytest.mark.slow
def test_the_bus_does_not_wait_while_zones_are_described(served, monkeypatch):
    served.step()
    held = []

    def hold():
        with served.service.held():
            pass

    def describe(*given):
        other = threading.Thread(target=hold)
        other.start()
        other.join(5)
        held.append(other.is_alive())
        return limit_of(*given)

    monkeypatch.setattr("zonewatt_allocator.api.views.zones.limit_of", describe)
    for path in ("/api/v1/building", "/api/v1/zones", "/metrics"):
        served.web.get(path)
    assert held == [False] * 9


@pytest.mark.slow
def test_the_building_shows_the_gateways_shadow_mode_and_notices(served):
    served.step()
    served.deliver(replace(served.hub.summary, shadow=True, notices=["No weather forecast"]))
    building = served.get("/building")
    assert (building["shadow"], building["notices"], building["stale"]) == (
        True,
        ["No weather forecast"],
        None,
    )
    served.deliver(Status(service="gateway", online=False))
    assert served.get("/building")["stale"] == "The gateway is offline."
    served.deliver(Status(service="plant", online=False), Status(service="gateway", online=True))
    assert served.get("/building")["stale"] is None
    served.bus._now += 1800
    assert served.get("/building")["stale"] == "The next step is overdue."


@pytest.mark.slow
def test_the_cap_ahead_includes_a_limit_that_only_the_gateway_knows(served):
    served.step()
    tick = served.hub.latest.tick
    served.hub.handle(replace(tick, step=1, cap_w=tick.cap_w - 500), 0.0)
    assert set(served.get("/cap")["horizon_w"]) == {1000}
    served.hub.handle(replace(tick, step=2), 0.0)
    assert set(served.get("/cap")["horizon_w"]) == {1500}


@pytest.mark.slow
def test_metrics_agree_with_the_meter_and_leave_out_what_is_not_measured(served):
    assert ("zonewatt_power_watts",) not in metrics_of(served)
    meter = served.step(48)
    metrics, kpis = metrics_of(served), served.get("/kpis")
    assert metrics["zonewatt_power_watts",] == pytest.approx(meter.power_w.sum())
    assert metrics["zonewatt_cap_watts",] == 1500
    assert metrics["zonewatt_zone_temperature_celsius", "c"] == meter.temp_c[2]
    assert metrics["zonewatt_discomfort_kelvin_hours_total",] == kpis["discomfort_kh"] > 0
    assert metrics["zonewatt_trimmed_steps_total",] == kpis["trimmed_steps"] > 0
    assert 0 < metrics["zonewatt_slowest_solve_seconds",] < metrics["zonewatt_solve_seconds_total",]
    assert ("zonewatt_step_seconds",) in metrics
    served.deliver(Status(service="zones", online=False, zones=["a", "b", "c"]))
    metrics = metrics_of(served)
    assert metrics["zonewatt_service_online", "zones"] == metrics["zonewatt_zone_online", "a"] == 0


@pytest.mark.slow
def test_history_as_csv_has_each_step_and_zone_once_across_days(served):
    meter = served.step(100)
    rows = rows_of(served, "/history.csv?hours=48")
    assert len(rows) == len({(row["time"], row["zone"]) for row in rows}) == 300
    assert [float(row["power_w"]) for row in rows[-3:]] == pytest.approx(meter.power_w, abs=1e-6)
    assert [row["zone"] for row in rows_of(served, "/history.csv?hours=1&zone=b")] == ["b"] * 4
    assert served.api.get("/history.csv?zone=x").status_code == 404


@pytest.mark.slow
def test_csv_keeps_formulas_as_text_and_all_else_as_it_is(tmp_path):
    formulas, plain = ["=1+1", "+1", "-1+2", "@SUM(A1)", "\t=1", "\r=1"], ['会议室, "east"\nwing', "a-b"]
    tariff = {"periods": [{"from": "00:00", "to": "24:00", "price": -0.5}]}
    with serve(make_site([1], zone={"name": "=A1"}, tariff=tariff), tmp_path) as served:
        served.step()
        for reason in formulas + plain:
            served.api.put("/cap", json={"cap_w": 900, "reason": reason})
        reasons = [row["reason"] for row in reversed(rows_of(served, "/events.csv"))]
        assert reasons == [f"'{each}" for each in formulas] + plain
        assert [(row["name"], row["price"]) for row in rows_of(served, "/history.csv")] == [("'=A1", "-0.5")]
