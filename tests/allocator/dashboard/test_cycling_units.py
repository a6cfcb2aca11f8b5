"""Units that cycle behind the building's meter, in a real browser."""

import pytest
from playwright.sync_api import expect

from tests.support.allocator import serve
from tests.support.cycling_shop import AFTERNOON, cycling_shop, finish_step, window

pytestmark = pytest.mark.slow

UNITS = {"a": (True, "comfort"), "b": (True, "cap"), "c": (False, "minimum_off")}


@pytest.fixture
def site():
    return cycling_shop()


@pytest.fixture
def shop(site, page, tmp_path):
    with serve(site, tmp_path) as served, served.listening() as url:
        served.step()
        finish_step(served)
        page.goto(url)
        yield served
        page.goto("about:blank")


def drawn_kw(page, name, time):
    """The first trace of that name that reaches that time of day, once the chart has it."""
    script = """([name, time]) => {
        const trace = document.getElementById("power-chart").data?.find(
            (each) => each.name === name && each.x.includes(time));
        return trace && [trace.y[trace.x.lastIndexOf(time)]];
    }"""
    return page.wait_for_function(script, arg=[name, f"2026-07-08T{time}"]).json_value()[0]


def test_the_window_and_each_units_reason_follow_the_limiter_and_fit_a_phone(page, shop):
    page.set_viewport_size({"width": 360, "height": 740})
    shop.deliver(window(shop.site, units=UNITS))
    panel = page.locator("#demand-window")
    expect(panel).to_contain_text("14:00\u201314:15✓ On course")
    expect(panel).to_contain_text("At 14:06, heading for a mean of 9.0 kW. 1 unit must wait for power.")
    expect(panel.locator("dd")).to_have_text(
        ["1.00 kWh", "2.25 kWh", "2.50 kWh", "3.5 kW", "4.2 kW", "2 of 3"]
    )
    expect(page.locator(".tile .duty")).to_have_text(
        ["● runs: comfort", "● stopping: cap", "○ waits: minimum off"]
    )
    assert page.evaluate("document.documentElement.scrollWidth") <= 360

    page.locator('.tile[value="b"]').click()
    shop.deliver(window(shop.site, minute=7, projected_kwh=2.6, units={"b": (False, "cap")}))
    expect(page.locator("#room-duty")).to_have_text("○ waits: cap")
    assert page.evaluate("room.scrollWidth") <= 360
    expect(page.locator("#room-why")).to_contain_text("Its unit waits, to keep the 10,000 W cap")
    expect(panel).to_contain_text("Heading 0.10 kWh over")


def test_the_meter_is_held_against_the_cap_with_the_other_loads_apart(page, shop):
    finish_step(shop, AFTERNOON + 1, other_w=6000.0)
    expect(page.locator("#cap")).to_contain_text("Over the cap")
    expect(page.locator("#cap-figure")).to_contain_text("10.5 kW metered")
    expect(page.locator("#level-rows tr").last).to_have_text("Other loads≈ 6.0 kW")
    assert drawn_kw(page, "Other loads", "15:00") == 6  # planned
    assert drawn_kw(page, "Other loads", "14:00") == 4
    assert drawn_kw(page, "Meter", "14:00") == 8.5


def test_export_hangs_below_zero_and_leaves_the_meter_under_the_zones(page, shop):
    finish_step(shop, AFTERNOON + 1, other_w=-1500.0)
    expect(page.locator("#cap-note")).to_have_text("7,000 W to spare.")
    assert drawn_kw(page, "Solar surplus", "14:15") == -1.5
    assert drawn_kw(page, "Other loads", "14:15") == 0
    assert drawn_kw(page, "Meter", "14:15") == 3


@pytest.mark.parametrize("site", [cycling_shop(tariff={"demand_window_s": 1800})])
def test_one_high_step_of_a_longer_window_is_not_called_over_the_cap(page, shop):
    finish_step(shop, AFTERNOON + 1, other_w=6000.0)
    expect(page.locator("#cap-verdict")).to_have_text("! This step is above the cap")


def test_a_site_with_none_of_these_shows_none_of_them(page, served):
    with served.listening() as url:
        served.step(2)
        page.goto(url)
        legend = page.locator("#power-chart .legendtext")
        expect(legend).to_have_text(["Priority 1", "Priority 2", "Priority 3", "Cap", "Price"])
        expect(page.locator("#demand-window")).to_be_hidden()
        expect(page.locator(".tile .duty").first).to_be_hidden()
        expect(page.locator("#level-rows tr")).to_have_count(3)
