"""What needs no running Home Assistant: the site file, discovery's choices, and the makers' clouds."""

from datetime import timedelta

import pytest

from tests.gateway.bench import Bench
from tests.support.sites import write_site
from zonewatt.errors import InputError
from zonewatt.site import load_site
from zonewatt.step.checkpoint import Checkpoint
from zonewatt_gateway.discovery.home_assistant import building_in
from zonewatt_gateway.discovery.site_file import site_text
from zonewatt_gateway.field.driver import Reading, WriteResult
from zonewatt_gateway.field.home_assistant.climate import Climate, ThermostatRole
from zonewatt_gateway.field.home_assistant.clouds import Pacing, writes_per_day
from zonewatt_gateway.field.home_assistant.entities import Entity
from zonewatt_gateway.field.home_assistant.own_settings import FILE, OwnSettings, Setting
from zonewatt_gateway.field.wiring import Wiring

URL = "http://127.0.0.1:8123"


def loaded(folder, zone, **changes):
    return load_site(write_site(folder, [1], zone, **{"gateway": {"home_assistant": {"url": URL}}} | changes))


def thermostat(name="a", state="heat", modes=("heat",), unit="C", **attributes):
    attributes = {"supported_features": 1, "hvac_modes": list(modes), "temperature": 21} | attributes
    return Entity(f"climate.{name}", state, attributes, unit)


def test_a_thermostat_is_all_that_a_zone_needs_and_is_taken_to_cycle(tmp_path):
    site = loaded(tmp_path, {"thermostat": ["climate.left", "climate.right"]}, mode="both")
    (zone,) = site.zones
    assert (site.cycles(zone), zone.on_off.min_on_s, zone.on_off.min_off_s) == (True, 300, 300)
    assert list(Wiring.of(site).outputs) == ["a output.1", "a output.2", "a mode.1", "a mode.2"]


def test_what_a_zone_says_itself_comes_first(tmp_path):
    points = {"temp": {"entity": "sensor.wall"}, "output": {"delay_s": 180}}
    site = loaded(tmp_path, {"thermostat": "climate.office", "on_off": False, "points": points})
    (zone,) = site.zones
    assert (site.cycles(zone), zone.points.temp.entity, zone.points.delay_s) == (False, "sensor.wall", 180)


@pytest.mark.parametrize(
    ("zone", "cause"),
    [
        ({"thermostat": "sensor.office"}, "should be a thermostat's entity"),
        ({"thermostat": "climate.My Office"}, "should be an entity's id"),
        (
            {"points": {"temp": {"entity": "sensor.a"}, "output": {"entity": "light.a", "kind": "switch"}}},
            "light.a cannot be a switch output",
        ),
    ],
)
def test_an_entity_of_the_wrong_kind_is_refused(tmp_path, zone, cause):
    with pytest.raises(InputError, match=cause):
        loaded(tmp_path, zone)


def test_a_thermostat_needs_home_assistants_address(tmp_path):
    with pytest.raises(InputError, match=r"needs `gateway\.home_assistant\.url`"):
        Wiring.of(loaded(tmp_path, {"thermostat": "climate.office"}, gateway=None))


@pytest.mark.parametrize(
    ("heats", "setpoint_c", "written_f"), [(True, 20.5, 69), (False, 23.5, 74), (False, 30, 84)]
)
def test_whole_degrees_fahrenheit_round_toward_comfort_and_stay_within_the_limits(
    heats, setpoint_c, written_f
):
    entity = thermostat(state="heat" if heats else "cool", unit="F")
    (_, data), _ = Climate(entity, ThermostatRole(heats, not heats, 15, 29), heats).setpoint_call(setpoint_c)
    assert data == {"temperature": written_f}


@pytest.mark.parametrize(
    ("integration", "own_state", "call"),
    [
        ("ecobee", "heat", ("ecobee.resume_program", {"resume_all": True})),
        ("honeywell", "heat", ("climate.set_preset_mode", {"preset_mode": "none"})),
        ("tado", "auto", ("climate.set_hvac_mode", {"hvac_mode": "auto"})),
        ("matter", "heat", ("climate.set_temperature", {"temperature": 21})),
    ],
)
def test_each_maker_is_given_back_its_schedule_in_its_own_way(integration, own_state, call):
    own = OwnSettings(None)
    own.borrow(thermostat(state=own_state))
    assert own.calls_to_give_back(thermostat(temperature=15), integration) == [call]


def test_a_cloud_that_still_shows_our_set_point_does_not_make_that_its_own(tmp_path):
    ours = thermostat(temperature=15)
    before = OwnSettings(tmp_path)
    before.borrow(thermostat())
    before.note_given_back(ours, Setting.of(ours))
    after = OwnSettings(tmp_path)
    after.borrow(ours)
    assert after.calls_to_give_back(ours, None) == [("climate.set_temperature", {"temperature": 21})]


def test_a_damaged_file_of_own_set_points_is_set_aside_and_named(tmp_path):
    (tmp_path / FILE).write_bytes(bytes(100))
    assert [each.kind for each in OwnSettings(tmp_path).file.troubles()] == ["file_damaged"]


def test_tados_requests_are_shared_among_its_thermostats():
    integrations = {"climate.a": "tado", "climate.b": "tado", "climate.c": "zwave_js"}
    assert [writes_per_day(each, integrations) for each in integrations] == [24, 24, None]


def test_nest_is_called_at_most_ten_times_a_minute():
    pacing = Pacing(1)
    for second in range(10):
        assert pacing.reason_to_wait(f"climate.{second}", "nest", second) is None
        pacing.note_call("nest", second)
    assert "10 calls a minute" in pacing.reason_to_wait("climate.z", "nest", 59)
    assert pacing.reason_to_wait("climate.z", "nest", 61) is None


def test_a_call_that_keeps_failing_waits_twice_as_long_each_time():
    pacing = Pacing(1)
    pacing.note_failure("climate.a", "down", 0)
    pacing.note_failure("climate.a", "down", 30)
    assert [pacing.reason_to_wait("climate.a", None, now) for now in (89, 90)] == ["down", None]


def discovered(folder, entities, areas=None, energy=None):
    areas = areas or {}
    replies = {
        "config": {
            "unit_system": {"temperature": "°C"},
            "location_name": "Škola: Brno",
            "time_zone": "Europe/Prague",
            "latitude": 49.2,
            "longitude": 16.6,
        },
        "states": [
            {"entity_id": each.id, "state": each.state, "attributes": each.attributes} for each in entities
        ],
        "area": [{"area_id": name, "name": name} for name in areas.values()],
        "device": [{"id": name, "area_id": name} for name in areas.values()],
        "entity": [{"entity_id": key, "platform": "zha", "device_id": name} for key, name in areas.items()],
        "energy": energy or {},
    }
    (folder / "site.yaml").write_text(site_text(building_in(replies), URL))
    site = load_site(folder / "site.yaml")
    Wiring.of(site)
    return site


def test_discovery_joins_an_areas_valves_and_gives_each_zone_its_mode(tmp_path):
    window = Entity("binary_sensor.pane", "off", {"device_class": "window"})
    fan = thermostat("fan", "fan_only", ["fan_only"])
    entities = [
        thermostat("a"),
        thermostat("b"),
        thermostat("split", "cool", ["cool"], friendly_name='Třída "1"'),
        window,
        fan,
    ]
    site = discovered(tmp_path, entities, dict.fromkeys(("climate.a", "climate.b", window.id), "Třída 1"))
    assert (site.name, site.mode, site.timezone) == ("skola-brno", "both", "Europe/Prague")
    assert [(zone.id, zone.mode, zone.thermostat) for zone in site.zones] == [
        ("trida-1", "heating", ("climate.a", "climate.b")),
        ("trida-1-2", "cooling", ("climate.split",)),
    ]
    assert site.zones[0].points.window.entity == window.id


def test_discovery_takes_an_older_energy_dashboards_registers_and_the_weathers_temperature(tmp_path):
    registers = [Entity(f"sensor.t{n}", "5", {"unit_of_measurement": "kWh"}) for n in (1, 2)]
    grid = {"type": "grid", "flow_from": [{"stat_energy_from": each.id} for each in registers]}
    weather = Entity("weather.home", "sunny", {"temperature": 4})
    gateway = discovered(
        tmp_path, [thermostat(), weather, *registers], energy={"energy_sources": [grid]}
    ).gateway
    assert [(each.entity, each.unit) for each in gateway.meter] == [
        ("sensor.t1", "kWh"),
        ("sensor.t2", "kWh"),
    ]
    assert gateway.outdoor.address == "weather.home temperature"


class OnEntities(Bench):
    """Two valves of one room, of which the left is switched off."""

    def write(self, output, value):
        is_off = output.entity == "climate.left" and value is not None
        self.written |= {} if is_off else {(output.entity, type(output).__name__): value}
        self.events.append(WriteResult(output, value, "it is set to off" if is_off else None, is_off))

    def pass_minutes(self, count):
        for _ in range(count):
            self.events.append(Reading(self.site.zones[0].points.temp, 21.0))
            self.settle()
            self.time += timedelta(minutes=1)
            self.now += 60


def test_nothing_is_written_within_a_minimum_time_of_the_start_and_then_one_that_is_off_stops_no_other(
    tmp_path,
):
    zone = {"thermostat": ["climate.left", "climate.right"], "max_power_w": 1000}
    site = loaded(tmp_path, zone, mode="heating", strategy="decentralized")
    valves = OnEntities(site, time=site.time_of(0))
    valves.pass_minutes(5)
    assert valves.written == {}
    valves.pass_minutes(3)
    assert valves.written["climate.right", "Output"] == 22.5


@pytest.mark.parametrize(
    ("held_w", "is_served"), [({}, True), ({"a": 0.0}, False)], ids=["on going live", "after a crash"]
)
def test_priority_1_is_served_in_a_window_that_was_used_up_before_zonewatt_had_a_say(
    tmp_path, held_w, is_served
):
    gateway = {"home_assistant": {"url": URL}, "meter": {"entity": "sensor.grid"}}
    zone = {"thermostat": "climate.right", "max_power_w": 1000}
    keys = {"mode": "heating", "strategy": "decentralized", "cap_w": 1500, "cap_covers": "building"}
    site = loaded(tmp_path, zone, gateway=gateway, **keys)
    room = OnEntities(site, Checkpoint(held_w=held_w), time=site.time_of(0))
    for minute in range(12):
        room.events.append(Reading(site.gateway.meter, 4000.0 + minute))
        room.pass_minutes(1)
    assert (room.written["climate.right", "Output"] > 22) == is_served
