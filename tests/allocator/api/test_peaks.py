"""The month's peaks, the peak target and the lack of a cap, as programs and the terminal get them."""

import csv
import io
import json
import re
from typing import get_args

import jinja2
import pytest

from tests.support.allocator import serve
from tests.support.cycling_shop import AFTERNOON, meter, window
from tests.support.messages import flat, plan, tick
from tests.support.month_peaks import at, charge_peak, finish_step_under, month_peaks, shaving_shop
from tests.support.processes import run_zonewatt
from tests.support.sites import make_site
from zonewatt.bus.topics import encode
from zonewatt.messages import RaiseReason
from zonewatt.site.fields import NO_CAP_W
from zonewatt_allocator.charges import WHY_RAISED
from zonewatt_allocator.operator.home_assistant import devices_of

SECOND = "demand_charges[0]"
NOT_YET = {"peak_w": None, "set_at": None, "target_w": None, "raised_at": None, "raised_for": None}


@pytest.fixture
def site():
    return shaving_shop()


@pytest.fixture
def shop(site, tmp_path):
    with serve(site, tmp_path) as served:
        served.step()
        finish_step_under(served, 9000.0, NO_CAP_W)
        served.deliver(month_peaks(charge_peak(), charge_peak(SECOND, **NOT_YET)))
        yield served


def metrics_of(served):
    return [line for line in served.web.get("/metrics").text.splitlines() if not line.startswith("#")]


def shown_by_home_assistant(site, key, message):
    template = jinja2.Template(devices_of(site)[0].components[key]["value_template"])
    return template.render(value_json=json.loads(encode(message)))


@pytest.mark.slow
def test_each_charge_has_its_peak_its_target_and_why_that_rose(shop):
    peaks = shop.get("/peaks")
    assert peaks["charges"][0] == {
        "charge": "demand_charge",
        "name": "Demand charge 1",
        "peak_w": 8800,
        "set_at": "2026-07-06T15:15:00+08:00",
        "billed_w": 8800,
        "cost": 158.4,
        "target_w": 9000,
        "raised_at": "2026-07-07T13:00:00+08:00",
        "raised_for": "priority",
        "why": "The highest priority, or a room's limits, needed more power.",
    }
    assert (NOT_YET | {"name": "Demand charge 2, 14:00-20:00", "why": None}).items() <= peaks["charges"][
        1
    ].items()
    assert shop.get("/building")["peaks"] == peaks


def test_every_reason_to_raise_a_target_has_a_sentence():
    assert set(WHY_RAISED) == set(get_args(RaiseReason))


@pytest.mark.slow
def test_peaks_left_on_the_broker_are_ignored_by_a_site_with_no_demand_charge(served):
    served.deliver(month_peaks(charge_peak()))
    assert served.get("/peaks") is None


@pytest.mark.slow
def test_a_charge_that_the_site_has_lost_is_left_out(shop):
    shop.deliver(month_peaks(charge_peak("demand_charges[7]"), charge_peak()))
    assert [each["charge"] for each in shop.get("/peaks")["charges"]] == ["demand_charge"]


@pytest.mark.slow
def test_the_metrics_give_each_charge_and_leave_out_what_it_lacks(shop):
    lines = [line.split() for line in metrics_of(shop) if "charge=" in line]
    values = {name.removeprefix("zonewatt_"): float(value) for name, value in lines}
    raised = 'peak_target_raised_timestamp_seconds{charge="demand_charge",reason="priority"}'
    assert values == {
        'month_peak_watts{charge="demand_charge"}': 8800,
        'month_peak_timestamp_seconds{charge="demand_charge"}': at("2026-07-06T15:15").timestamp(),
        'month_billed_watts{charge="demand_charge"}': 8800,
        'month_billed_watts{charge="demand_charges[0]"}': 8800,
        'month_demand_cost{charge="demand_charge"}': 158.4,
        'month_demand_cost{charge="demand_charges[0]"}': 158.4,
        'peak_target_watts{charge="demand_charge"}': 9000,
        raised: at("2026-07-07T13:00").timestamp(),
    }


@pytest.mark.slow
def test_status_gives_the_target_and_each_charge(shop):
    with shop.listening() as url:
        output = run_zonewatt("status", "--url", url).stdout
    assert "8,500 W of a 9,000 W peak target (no cap)" in output
    assert (
        "Demand charge 1: peak 8,800 W, set Mon 06 Jul 15:15. Billed so far: 8,800 W, 158.40 USD." in output
    )
    assert "Target 9,000 W, last raised Tue 07 Jul 13:00. The highest priority" in output
    assert "Demand charge 2, 14:00-20:00: no peak yet." in output


@pytest.mark.slow
@pytest.mark.parametrize("site", [shaving_shop(cap_w=12_000)])
def test_a_target_is_not_taken_for_the_cap(shop):
    finish_step_under(shop, 9000.0, 12_000.0, AFTERNOON + 1)
    both = {"cap_w": 9000, "hard_cap_w": 12_000}
    assert set(shop.get("/cap")["horizon_w"]) == {12_000}
    assert both.items() <= shop.get("/building").items()
    assert both.items() <= shop.get("/history")[-1].items()
    assert both.items() <= shop.get("/history?zone=a")[-1].items()
    assert {"zonewatt_cap_watts 9000.0", "zonewatt_hard_cap_watts 12000.0"} <= set(metrics_of(shop))


@pytest.mark.slow
def test_a_gateways_cap_point_is_the_cap_on_a_site_that_has_no_other(shop):
    finish_step_under(shop, 9000.0, 11_000.0, AFTERNOON + 1)
    cap = shop.get("/cap")
    assert (cap["cap_w"], cap["configured_cap_w"]) == (11_000, None)


@pytest.mark.slow
def test_a_unit_that_waits_for_the_target_says_so(shop):
    shop.deliver(window(shop.site, units={"a": (False, "cap")}))
    assert "waits, to keep the 9,000 W peak target." in shop.get("/zones/a")["why"]


@pytest.mark.slow
def test_no_cap_is_never_given_as_a_number(shop):
    site = shop.site
    step = AFTERNOON + 1
    unlimited = plan(site, step, "a", 100)
    unlimited.allowance_w = flat(site, NO_CAP_W / 3)
    shop.deliver(
        tick(site, step, NO_CAP_W, hard_cap_w=flat(site, NO_CAP_W)),
        unlimited,
        meter(site, step, cap_w=NO_CAP_W, hard_cap_w=NO_CAP_W),
        window(site, step, allowed_kwh=NO_CAP_W / 4000, units={"a": (False, "cap")}),
    )
    routes = ["building", "cap", "zones", "allocation", "window", "history", "history?zone=a", "history.csv"]
    texts = {route: shop.api.get(route).raise_for_status().text for route in routes}
    texts["metrics"] = "\n".join(line for line in metrics_of(shop) if "timestamp" not in line)
    with shop.listening() as url:
        texts["status"] = run_zonewatt("status", "--url", url).stdout
        texts["set-cap"] = run_zonewatt("set-cap", "--clear", "--url", url).stdout
    huge = r"(?<![.\d])\d{8}|\de\+\d|\d,\d{3},\d{3} W"
    assert [name for name, text in texts.items() if re.search(huge, text)] == []
    assert shop.get("/zones/a")["plan"]["allowance_w"] == [None] * site.horizon_steps
    assert "8,500 W with no cap" in texts["status"]
    assert "There is no cap" in texts["set-cap"]
    *_, row = csv.DictReader(io.StringIO(texts["history.csv"]))
    assert (row["cap_w"], row["hard_cap_w"]) == ("", "")


@pytest.mark.parametrize(
    ("key", "shown"),
    [
        ("demand_charge_peak", "8800.0"),
        ("demand_charge_peak_set_at", "2026-07-06T15:15:00+08:00"),
        ("demand_charge_target", "9000.0"),
        ("demand_charge_target_why", WHY_RAISED["priority"]),
        ("demand_charges_0_peak", "None"),
        ("demand_charges_0_target_why", "None"),
    ],
)
def test_home_assistant_shows_each_charge_and_one_out_of_season_as_unknown(site, key, shown):
    assert shown_by_home_assistant(site, key, month_peaks(charge_peak())) == shown


@pytest.mark.parametrize(("hard_cap_w", "shown"), [(12_000, "12000.0"), (NO_CAP_W, "None")])
def test_home_assistants_cap_is_the_hard_one(site, hard_cap_w, shown):
    assert (
        shown_by_home_assistant(site, "cap", tick(site, 0, 9000, hard_cap_w=flat(site, hard_cap_w))) == shown
    )


def test_home_assistant_has_no_target_without_peak_shaving():
    components = devices_of(make_site(tariff={"demand_charge": 18}))[0].components
    assert [key for key in components if "demand" in key] == [
        "demand_charge_peak",
        "demand_charge_peak_set_at",
    ]
