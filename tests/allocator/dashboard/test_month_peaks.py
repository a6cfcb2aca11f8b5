"""The month's peaks, the peak target and the lack of a cap, in a real browser."""

import pytest
from playwright.sync_api import expect

from tests.support.allocator import serve
from tests.support.cycling_shop import AFTERNOON, window
from tests.support.month_peaks import charge_peak, finish_step_under, month_peaks, shaving_shop
from zonewatt.site.fields import NO_CAP_W

pytestmark = pytest.mark.slow


@pytest.fixture
def shop(page, tmp_path):
    with serve(shaving_shop(), tmp_path) as served, served.listening() as url:
        served.step()
        finish_step_under(served, 9000.0, NO_CAP_W)
        served.deliver(month_peaks(charge_peak()))
        page.goto(url)
        yield served
        page.goto("about:blank")


def test_a_charge_shows_its_peak_and_target_and_fits_a_phone(page, shop):
    page.set_viewport_size({"width": 360, "height": 740})
    panel = page.locator("#peaks")
    expect(panel.locator("h2")).to_have_text("Billing month, 1 Jul to 31 Jul")
    expect(panel.locator("dd")).to_have_text(["8,800 W", "9,000 W", "158 USD"])
    expect(panel).to_contain_text("The peak was set Mon 6 Jul 15:15.")
    expect(panel).to_contain_text("Tue 7 Jul 13:00. The highest priority")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


@pytest.mark.parametrize(
    ("cap_w", "hard_cap_w", "verdict", "figure"),
    [
        (9000.0, NO_CAP_W, "✓ The peak target holds", "of 9,000 W"),
        (8000.0, 9000.0, "! Above the peak target", "of 8,000 W"),
        (7000.0, 8000.0, "✕ Over the cap", "of 8,000 W"),
        (NO_CAP_W, NO_CAP_W, "✓ No cap now", "with no cap"),
    ],
)
def test_only_the_hard_cap_is_called_exceeded(page, shop, cap_w, hard_cap_w, verdict, figure):
    finish_step_under(shop, cap_w, hard_cap_w, AFTERNOON + 1)
    expect(page.locator("#clock")).to_contain_text("14:15")
    expect(page.locator("#cap-verdict")).to_have_text(verdict)
    expect(page.locator("#cap-figure")).to_have_text(f"8,500 W metered, {figure}")


def test_a_window_is_over_only_above_the_hard_cap(page, shop):
    verdict = page.locator("#window-verdict")
    finish_step_under(shop, 9000.0, 12_000.0, AFTERNOON + 1)
    shop.deliver(window(shop.site, AFTERNOON + 1, used_kwh=2.4, projected_kwh=2.75, allowed_kwh=2.25))
    expect(verdict).to_have_text("! Heading 0.50 kWh above the peak target")
    shop.deliver(window(shop.site, AFTERNOON + 1, used_kwh=3.1, projected_kwh=3.2, allowed_kwh=2.25))
    expect(verdict).to_have_text("✕ Over by 0.10 kWh")


def test_no_cap_is_neither_written_nor_drawn_as_a_number(page, shop):
    finish_step_under(shop, NO_CAP_W, NO_CAP_W, AFTERNOON + 1)
    shop.deliver(window(shop.site, AFTERNOON + 1, allowed_kwh=NO_CAP_W / 4000))
    expect(page.locator("#window-energy dd").last).to_have_text("no cap")
    expect(page.locator("#reduction-note")).to_contain_text("There is no cap.")
    target = page.wait_for_function("""() => document.getElementById("power-chart").data?.find(
        (each) => each.name === "Peak target" && each.y.at(-1) === null && each.y.at(-2) === null)""")
    assert max(filter(None, target.json_value()["y"])) == 9
    assert "Cap" not in page.locator("#power-chart .legendtext").all_text_contents()


def test_a_peak_is_entered_struck_out_and_undone(page, shop):
    dialog = page.locator("#peak")
    changes = page.locator("#change-list li")
    page.get_by_role("button", name="Correct a peak").click()
    dialog.get_by_label("When it was set").fill("2026-07-03T14:05")
    dialog.get_by_label("Peak, kW").fill("12.5")
    dialog.get_by_role("button", name="Save").click()
    expect(changes).to_contain_text(["Peak of 12.5 kW entered for 3 Jul 2026 14:00"])

    page.get_by_role("button", name="Correct a peak").click()
    dialog.get_by_label("Strike one out").check()
    dialog.get_by_role("button", name="Save").click()
    expect(changes.last).to_contain_text("Peak of 6 Jul 2026 15:15 struck out")

    changes.first.get_by_role("button").click()
    expect(changes).to_have_count(1)
    assert [each["peak_w"] for each in shop.get("/peaks/entries")] == [None]
