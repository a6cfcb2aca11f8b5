"""The page in a real browser."""

import re
from dataclasses import replace
from datetime import timedelta

import pytest
from playwright.sync_api import expect

from tests.gateway.shop import shop_data
from tests.support.allocator import serve
from tests.support.processes import RunningBuilding
from tests.support.sites import make_site, write_site
from zonewatt.messages import CapCommand, Notice, Status
from zonewatt.site import Site
from zonewatt_allocator.api.access import Access

pytestmark = pytest.mark.slow

MARKUP = '<img src=x onerror="alert(1)">'


def forgive(page, pattern):
    """Chromium itself logs each request that fails, whatever the page does about it."""
    page.errors[:] = [
        error for error in page.errors if not re.match(f"Failed to load resource: .*{pattern}", error)
    ]


def tile(page, zone_id):
    return page.locator(f'.tile[value="{zone_id}"]')


def trace(page, chart, name):
    page.locator(f"#{chart} .legend").wait_for()
    return page.eval_on_selector(
        f"#{chart}", "(node, name) => node.data.find((each) => each.name === name)", name
    )


def test_an_operator_lifts_a_room_undoes_it_and_outlasts_an_allocator_restart(
    page, processes, broker, tmp_path
):
    schedules = {"always": [{"from": "00:00", "to": "24:00", "low_c": 16, "high_c": 18}]}
    site = write_site(tmp_path, [2, 2, 3], cap_w=1000, schedules=schedules)
    building = RunningBuilding(processes, broker, site, ["a,b,c"], pace_s=0.5)
    building.wait_until_running()
    page.goto(building.url)
    clock, power = page.locator("#clock"), tile(page, "c").locator(".power")
    expect(page.locator("#cap-verdict")).to_contain_text("The cap holds")
    expect(clock).not_to_have_text(clock.inner_text())
    expect(power).to_have_text("0 W")

    tile(page, "c").click()
    room = page.locator("#room")
    expect(room).to_contain_text("higher priorities take 1,000 W")
    room.get_by_label("For").select_option("1 day")
    room.get_by_label("Reason").fill("exam")
    room.get_by_role("button", name="Override").click()
    expect(power).to_have_text(re.compile(r"^(1,000|[5-9]\d\d) W"))
    expect(page.locator("#log")).to_contain_text("exam")
    room.get_by_role("button", name="Undo").click()
    expect(power).to_have_text("0 W")
    assert page.errors == []

    building.kill("allocator")
    expect(page.locator("#banners")).to_contain_text("Stale")
    frozen = clock.inner_text()
    building.start("allocator")
    expect(page.locator("#link")).to_contain_text("Live")
    expect(clock).not_to_have_text(frozen)
    forgive(page, "net::ERR_")


def test_a_cap_reduction_at_the_buildings_time_shows_in_the_plans_and_can_be_undone(page, tmp_path):
    with serve(make_site(cap_w=6000), tmp_path) as served, served.listening() as url:
        served.step(40)
        page.goto(url)
        expect(page.locator("#clock")).to_have_text("Wed 8 Jul 09:45")
        page.get_by_role("button", name="Reduce the cap").click()
        page.get_by_label("Cap, kW").fill("0.3")
        page.get_by_label("Starts").select_option("Set time")
        page.get_by_label("Building's time").fill("2026-07-07T14:00")
        page.get_by_role("button", name="Schedule").click()
        expect(page.locator("#reduction").get_by_role("alert")).to_contain_text("would be over before")
        forgive(page, "422")
        page.get_by_label("Building's time").fill("2026-07-08T14:00")
        page.get_by_role("button", name="Schedule").click()
        expect(page.locator("#changes")).to_contain_text("300 W from Wed 8 Jul 14:00 to Wed 8 Jul 16:00")
        served.step(2)
        expect(page.locator("#clock")).to_have_text("Wed 8 Jul 10:15")
        tile(page, "a").click()
        expected = trace(page, "room-chart", "Expected")
        assert dict(zip(expected["x"], expected["y"], strict=True))["2026-07-08T14:00"] < 22.5  # pre-cooled
        cap = trace(page, "power-chart", "Cap")
        assert cap["x"][0] == "2026-07-08T00:00"
        assert cap["x"][cap["y"].index(0.3)] == "2026-07-08T14:00"
        page.keyboard.press("Escape")
        page.get_by_role("button", name="Undo Cap").click()
        expect(page.locator("#log")).to_contain_text("Cancelled")
        assert served.get("/cap/events") == []


def test_on_a_phone_it_asks_for_the_token_and_shows_troubles_and_names_as_text(page, tmp_path):
    site, access = make_site(zone={"name": MARKUP * 6}), Access("pässword", private_reads=True)
    with serve(site, tmp_path, access) as served, served.listening() as url:
        page.set_viewport_size({"width": 360, "height": 740})
        page.goto(url)
        for token, note in (("wrong", "needs its token"), ("pässword", "refused that token")):
            expect(page.get_by_role("dialog")).to_contain_text(note)
            page.get_by_label("Token", exact=True).fill(token)
            page.keyboard.press("Enter")
        banners = page.locator("#banners")
        expect(banners).to_contain_text("Waiting for the first step")
        forgive(page, "401")
        served.step()
        served.deliver(
            replace(served.hub.summary, shadow=True, notices=[MARKUP]),
            Status(service="zones", online=True, zones=["a", "c"]),
            Status(service="gateway", online=False),
        )
        expect(page.locator("#few-notices")).to_contain_text(MARKUP)
        for text in ("Shadow mode", "1 controller offline: b", "The gateway is offline"):
            expect(banners).to_contain_text(text)
        tile(page, "c").click()
        page.locator("#room").get_by_label("Reason").fill(MARKUP)
        page.keyboard.press("Enter")
        for part in ("#log", "#changes", "#room-title", "#room-list"):
            expect(page.locator(part)).to_contain_text(MARKUP)
        assert page.locator("img").count() == 1  # the logo
        assert page.evaluate("[document.documentElement, room].every((each) => each.scrollWidth <= 360)")
        page.keyboard.press("Escape")
        with page.expect_download() as download:
            page.get_by_text("Log CSV").click()
        assert "set_priority" in download.value.path().read_text()


def test_among_a_thousand_rooms_the_keyboard_finds_the_worst_and_any_by_name(page, tmp_path):
    zones = [{"id": f"r{n}", "floor": n // 40, "priority": 1, "schedule": "always"} for n in range(1000)]
    zones[617] |= {"name": "Server room", "gains_w_per_m2": 400}
    with (
        serve(make_site(zones=zones, cap_w=1e7, horizon_steps=2), tmp_path) as served,
        served.listening() as url,
    ):
        served.step(2)
        page.goto(url)
        expect(page.locator(".tile")).to_have_count(1000)
        page.get_by_role("searchbox").focus()
        for key in ("Tab", "ArrowRight", "Tab"):
            page.keyboard.press(key)
        expect(tile(page, "r617")).to_be_focused()
        page.keyboard.press("Enter")
        expect(page.locator("#room-why")).to_contain_text("Its own equipment is at its most")
        for key in ("Escape", "ArrowDown"):
            page.keyboard.press(key)
        expect(page.locator(".tile").nth(1)).to_be_focused()
        page.keyboard.press("Tab")
        expect(page.get_by_text("History CSV")).to_be_focused()
        page.get_by_role("searchbox").fill("SERVER")
        expect(page.locator(".tile .name")).to_have_text(["Server room"])


def test_the_api_docs_need_no_internet(page, served):
    with served.listening() as url:
        page.goto(f"{url}/docs")
        expect(page.get_by_text("Override Priority")).to_be_visible()


def test_a_metered_building_shows_its_meter_and_each_rooms_set_point(page, tmp_path):
    with serve(Site.model_validate(shop_data(cap_w=6000)), tmp_path) as served, served.listening() as url:
        meter = served.step(48)
        assert served.get("/building")["metered"]
        assert served.get("/history?zone=c")[-1]["setpoint_c"] == meter.setpoint_c[2] > 25
        assert served.get("/zones/c")["limited_by"] == "higher_priorities"
        page.goto(url)
        expect(page.locator("#cap-figure")).to_contain_text(f"{meter.power_w.sum():,.0f} W metered")
        expect(tile(page, "a").locator(".power")).to_have_text(re.compile(r"set 2[23]\.\d °C"))
        tile(page, "c").click()
        expect(page.locator("#room-why")).to_contain_text("set back")
        assert trace(page, "room-chart", "Set point")["y"][-2] == meter.setpoint_c[2]


@pytest.mark.parametrize("locale", ["en-US"])
def test_in_the_us_all_is_in_fahrenheit_until_celsius_is_chosen_which_is_remembered(page, tmp_path):
    with serve(Site.model_validate(shop_data(cap_w=6000)), tmp_path) as served, served.listening() as url:
        meter = served.step(48)
        zone, summary = served.get("/zones/c"), served.hub.summary
        text = "From -10.0 °C to 1,000.0 °C, by 1.5 K, at 40 W/K and 3 KW."
        served.deliver(
            replace(summary, notice_details=[Notice(kind="k", zone="c", since=meter.time, text=text)])
        )
        page.goto(url)
        expect(page.get_by_role("radio", name="°F")).to_be_checked()
        over = f"{round(zone['outside_band_k'], 1) * 1.8:.1f} °F"
        expect(page.locator("#comfort-figure")).to_contain_text(f"+{over}")
        expect(tile(page, "c").locator(".temp")).to_have_text(f"{zone['temp_c'] * 1.8 + 32:.1f} °F")
        tile(page, "c").click()
        for words in (
            f"{over} too warm",
            "71.6\u201375.2 °F",
            "From 14.0 °F to 1832.0 °F, by 2.7 °F, at 40 W/K and 3 KW.",
        ):
            expect(page.locator("#room")).to_contain_text(words)
        assert trace(page, "room-chart", "Set point")["y"][-2] == pytest.approx(
            meter.setpoint_c[2] * 1.8 + 32
        )
        assert trace(page, "room-chart", "Temperature")["y"][-1] == pytest.approx(zone["temp_c"] * 1.8 + 32)
        assert trace(page, "room-chart", "Band")["y"][:3] == pytest.approx([71.6, 71.6, 75.2])
        assert not re.search(r"\d °C|\d K\b|>°C</text", page.content())

        page.keyboard.press("Escape")
        page.get_by_role("radio", name="°C").check()
        expect(page.locator("#comfort-note")).to_have_text(zone["why"])
        page.reload()
        expect(page.locator("#few-notices")).to_contain_text(text)


def test_a_notice_opens_its_room_and_hundreds_fold_to_leave_a_phone_its_building(page, served):
    def raise_notices(*zones):
        since = served.hub.summary.time - timedelta(hours=2)
        notices = [
            Notice(kind="sensor_stuck", zone=each, since=since, text=f"Stuck in {each}.") for each in zones
        ]
        served.deliver(replace(served.hub.summary, notice_details=notices))

    with served.listening() as url:
        served.step()
        raise_notices("b", "not-in-the-site")
        page.set_viewport_size({"width": 360, "height": 740})
        page.goto(url)
        few = page.locator("#few-notices")
        expect(few).to_contain_text("Room b Stuck in b. Since Tue 7 Jul 22:00")
        expect(page.locator(".tile.noticed .name")).to_have_text(["b"])
        few.get_by_role("button").click()
        expect(page.locator("#room-notices li")).to_have_text([re.compile("Stuck in b")])
        page.keyboard.press("Escape")

        raise_notices(*"ac" * 150)
        page.get_by_text("300 notices: sensor stuck (300)").click()
        expect(page.locator("#cap")).to_be_in_viewport(ratio=1)
        page.get_by_role("button", name="Room c").last.click()
        expect(page.locator("#room-title")).to_contain_text("Room c")
        raise_notices()
        for gone in ("#many-notices", "#room-notices", ".tile.noticed"):
            expect(page.locator(gone).first).to_be_hidden()


def test_an_operator_lowers_a_circuit_and_books_a_room(page, tmp_path):
    circuits = {"wing": {"cap_w": 3000}, "east": {"cap_w": 2000, "within": "wing"}}
    site = make_site(zone={"circuit": "east"}, circuits=circuits, mode="both", limits={"low_c": 15})
    with serve(site, tmp_path) as served, served.listening() as url:
        served.step(4)
        page.goto(url)
        page.get_by_role("button", name="Change a cap").click()
        page.get_by_role("combobox", name="Circuit").select_option("east")
        page.get_by_label("At most, kW").fill("0.4")
        page.get_by_role("button", name="Change", exact=True).click()
        expect(page.locator("#changes")).to_contain_text("Circuit east: cap 400 W")
        served.step(2)
        expect(page.locator("#circuits")).to_contain_text("full: 400 W of 400 W")
        tile(page, "b").click()
        expect(page.locator("#room")).to_contain_text("of the circuit east")
        expect(page.locator("#room-facts")).to_contain_text("Modeheating")
        page.get_by_label("From, in").fill("2026-07-09T19:00")
        page.get_by_role("button", name="Book", exact=True).click()
        expect(page.locator("#changes")).to_contain_text(
            "Room b: booked from Thu 9 Jul 19:00 to Thu 9 Jul 21:00"
        )
        page.locator("#room").get_by_role("button", name="Undo Booked").click()
        expect(page.locator("#log")).to_contain_text("cancelled: booked")


def test_an_operator_sees_who_asks_for_a_limit_opts_out_and_back_in(page, served):
    served.step()
    served.deliver(
        CapCommand(cap_w=900, duration_s=7200, source="OpenADR, vtn.example", event="7", reason="Peak")
    )
    with served.listening() as url:
        page.goto(url)
        expect(page.locator("#changes")).to_contain_text("Asked by OpenADR, vtn.example")
        page.get_by_role("button", name="Opt out").click()
        expect(page.locator("#changes")).to_contain_text("Opted out of Peak")
        assert served.step().cap_w == 1500
        page.locator("#changes").get_by_role("button").last.click()
        expect(page.locator("#log")).to_contain_text("back in")
