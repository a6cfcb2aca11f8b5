"""The driver and the price feed, against a real Home Assistant."""

import asyncio
from contextlib import contextmanager
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from tests.home_assistant.server import HomeAssistant
from tests.support.processes import Processes, free_port, wait_for
from tests.support.sites import site_data, write_site
from zonewatt.site import Site
from zonewatt_feeds.home_assistant import fetch_its_prices
from zonewatt_feeds.web import FeedError
from zonewatt_gateway.field.driver import PointFault, Reading, WriteResult
from zonewatt_gateway.field.survey import survey
from zonewatt_gateway.field.wiring import Wiring, access_to, open_field

pytestmark = pytest.mark.xdist_group("C")


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    processes = Processes(tmp_path_factory.mktemp("points"))
    try:
        yield HomeAssistant(processes, with_virtual=True)
    finally:
        processes.close()


def site_of(url, zone, **changes):
    gateway = {"home_assistant": {"url": url}} | changes.pop("gateway", {})
    keys = {"mode": "heating", "limits": {"low_c": 15, "high_c": 30}, "timezone": "Europe/Madrid"} | changes
    return Site.model_validate(site_data([1], zone, gateway=gateway, **keys))


@contextmanager
def driving(home, site, state_dir, is_live=True):
    """Gives a function that writes one of the zone's outputs, and returns why that failed."""
    with open_field(
        Wiring.of(site), None, 60, access_to(site, home.token, state_dir, is_live=is_live)
    ) as field:
        wait_for(lambda: field.events)

        def write(name, value):
            field.events.clear()
            field.write(getattr(site.zones[0].points, name), value)
            return wait_for(lambda: [each for each in list(field.events) if isinstance(each, WriteResult)])[
                0
            ].failure

        write.events = field.events
        write.troubles = lambda: [each.text for each in field.troubles[0]()]
        yield write


def failures(site, token):
    return {each.name: each.detail for each in survey(site, None, 0, token) if not each.ok}


def pair_of(home):
    attributes = home.attributes("climate.pair")
    return attributes["target_temp_low"], attributes["target_temp_high"]


def test_a_wrong_token_is_named(home):
    found = failures(site_of(home.url, {"thermostat": "climate.single"}), "wrong")
    assert "Home Assistant refuses the token in ZONEWATT_HOME_ASSISTANT_TOKEN" in found["a temp"]


def test_an_address_where_nothing_listens_is_named():
    found = failures(site_of(f"http://127.0.0.1:{free_port()}", {"thermostat": "climate.single"}), "token")
    assert "Home Assistant cannot be reached at http://127.0.0.1" in found["a output"]


def test_a_thermostat_that_is_off_is_named_and_not_switched_on(home, tmp_path):
    site = site_of(home.url, {"thermostat": "climate.lab"}, mode="cooling")
    assert failures(site, home.token) == {
        "a temp": "has no current_temperature in Home Assistant",
        "a mode": "is set to off in Home Assistant, and zonewatt leaves that to you",
    }
    with driving(home, site, tmp_path) as write:
        assert "is set to off" in write("output", 24)
    assert home.states()["climate.lab"]["state"] == "off"


def test_a_thermostat_that_is_renamed_meanwhile_is_named_and_no_write_to_it_succeeds(home, tmp_path):
    site = site_of(home.url, {"thermostat": "climate.store"}, mode="cooling")
    with driving(home, site, tmp_path) as write:
        home.ask("config/entity_registry/update", entity_id="climate.store", new_entity_id="climate.cellar")
        assert wait_for(
            lambda: any(isinstance(n, PointFault) and "renamed" in n.cause for n in list(write.events))
        )
        assert (
            write("output", 24)
            == "it is climate.store, which is not in Home Assistant; it may have been renamed"
        )


def test_an_entity_that_is_unavailable_is_named(home):
    home.report("sensor.gone", "unavailable")
    site = site_of(home.url, {"thermostat": "climate.single"}, gateway={"outdoor": {"entity": "sensor.gone"}})
    assert failures(site, home.token) == {"outdoor": "is sensor.gone, which is unavailable in Home Assistant"}


def test_a_steady_value_is_a_new_reading_only_when_it_is_reported_again(home, tmp_path):
    home.report("sensor.steady", 5, unit_of_measurement="kW")
    zone = {"thermostat": "climate.single", "points": {"power": {"entity": "sensor.steady"}}}
    site = site_of(home.url, zone)
    points = site.zones[0].points
    with driving(home, site, tmp_path) as write:

        def count(point):
            return sum(getattr(each, "point", None) == point for each in list(write.events))

        wait_for(lambda: count(points.running) >= 3, "three polls")
        assert count(points.power) == 1
        home.report("sensor.steady", 5, unit_of_measurement="kW")
        wait_for(lambda: count(points.power) == 2)
        assert Reading(points.power, 5.0, "kW") in list(write.events)


def test_a_call_that_fails_gives_its_cause(home, tmp_path):
    with driving(home, site_of(home.url, {"thermostat": "climate.clouded"}), tmp_path) as write:
        assert write("output", 18) == "Home Assistant refuses it: the cloud is down"


def test_one_set_point_is_fitted_to_its_entity_and_goes_back_with_its_mode_after_a_crash(home, tmp_path):
    site = site_of(home.url, {"thermostat": "climate.single"}, mode="both")
    with driving(home, site, tmp_path) as write:
        assert write("output", 21.5) is None
        assert home.attributes("climate.single")["temperature"] == 22
        assert (write("mode", 0), write("output", 30)) == (None, None)
    state = home.states()["climate.single"]
    assert (state["state"], state["attributes"]["temperature"]) == ("cool", 28)
    with driving(home, site, tmp_path) as write:
        assert write("output", None) is None
    state = home.states()["climate.single"]
    assert (state["state"], state["attributes"]["temperature"]) == ("heat", 21)


@pytest.mark.parametrize(("mode", "written"), [("heating", (22, 25)), ("both", (22, 28))])
def test_two_set_points_are_written_together_and_apart(home, tmp_path, mode, written):
    with driving(home, site_of(home.url, {"thermostat": "climate.pair"}, mode=mode), tmp_path) as write:
        assert (write("mode", 1), write("output", 22), pair_of(home)) == (None, None, written)
        assert (write("output", None), pair_of(home)) == (None, (20, 23))


@pytest.mark.parametrize(
    ("output", "value", "states"),
    [
        ({"entity": "input_boolean.shop", "kind": "switch"}, 1, ["on", "off"]),
        ({"entity": "input_number.valve", "kind": "percent"}, 75, ["75.0", "40.0"]),
    ],
)
def test_a_switch_or_a_number_is_written_and_given_back(home, tmp_path, output, value, states):
    home.call("climate.set_hvac_mode", "climate.shop", hvac_mode="cool")
    site = site_of(home.url, {"points": {"temp": {"entity": "sensor.room"}, "output": output}})
    seen = []
    with driving(home, site, tmp_path) as write:
        for each in (value, None):
            assert write("output", each) is None
            seen.append(home.states()[output["entity"]]["state"])
    assert seen == states


def test_a_thermostat_that_was_left_set_back_is_named_in_shadow_mode_and_given_back_under_its_new_name(
    home, tmp_path
):
    home.call("climate.set_temperature", "climate.office", temperature=24, hvac_mode="cool")
    before = site_of(home.url, {"thermostat": "climate.office"}, mode="cooling")
    with driving(home, before, tmp_path) as write:
        assert write("output", 30) is None
    with driving(home, before, tmp_path, is_live=False) as shadow:
        assert "climate.office (cool 24.0 °C)" in shadow.troubles()[0]
    home.ask("config/entity_registry/update", entity_id="climate.office", new_entity_id="climate.study")
    wait_for(lambda: "climate.study" in home.states())
    with driving(home, site_of(home.url, {"thermostat": "climate.single"}), tmp_path) as without_it:
        wait_for(lambda: not without_it.troubles())
    assert home.attributes("climate.study")["temperature"] == 24


def test_a_mode_that_someone_else_has_chosen_stays_at_a_stop(home, tmp_path):
    with driving(home, site_of(home.url, {"thermostat": "climate.single"}), tmp_path) as write:
        assert write("output", 15) is None
        home.call("climate.set_hvac_mode", "climate.single", hvac_mode="cool")
        wait_for(lambda: any(isinstance(each, PointFault) for each in list(write.events)))
        assert write("output", None) is None
    state = home.states()["climate.single"]
    home.call("climate.set_hvac_mode", "climate.single", hvac_mode="heat")
    assert (state["state"], state["attributes"]["temperature"]) == ("cool", 21)


def prices_of(home, **feed):
    feeds = {"prices": {"source": "home-assistant"} | feed}
    site = site_of(home.url, {"thermostat": "climate.single"}, feeds=feeds, tariff={"currency": "EUR"})
    today = datetime.now(ZoneInfo(site.timezone)).date()
    return [
        (span.end_s - span.start_s, span.value)
        for span in asyncio.run(fetch_its_prices(site, home.token, today))
    ]


def test_prices_come_from_an_attribute(home):
    rows = [
        {
            "start": f"2027-01-05T0{hour}:00+01:00",
            "end": f"2027-01-05T0{hour + 1}:00+01:00",
            "value": 9 + hour,
        }
        for hour in (0, 1)
    ]
    home.report("sensor.spot", 9, unit_of_measurement="c/kWh", raw_today=rows, raw_tomorrow=[], today=[9, 10])
    assert prices_of(home, entity="sensor.spot") == [(3600, 0.09), (3600, 0.1)]


def test_prices_come_from_an_action_though_tomorrows_are_not_out(home):
    feed = {"action": "virtual.get_prices_for_date", "data": {"date": "{date}"}, "unit": "EUR/MWh"}
    assert prices_of(home, **feed) == [(3600, 0.088), (3600, 0.089)]


def test_an_entity_of_prices_that_is_not_there_is_named(home):
    with pytest.raises(FeedError, match=r"has no sensor\.mistyped"):
        prices_of(home, entity="sensor.mistyped")


def test_check_names_an_entity_of_prices_that_is_not_there(home, processes):
    site = write_site(
        processes.folder,
        [1],
        {"thermostat": "climate.single"},
        mode="heating",
        gateway={"home_assistant": {"url": home.url}},
        feeds={"prices": {"source": "home-assistant", "entity": "sensor.mistyped"}},
    )
    check = processes.zonewatt("check", site, "--points", env={"ZONEWATT_HOME_ASSISTANT_TOKEN": home.token})
    assert check.wait(120) == 1
    assert "has no sensor.mistyped" in " ".join(check.log.read_text().split())
