"""The keys for units that cycle, the building's meter and the demand window."""

import pytest

from tests.support.sites import write_site
from zonewatt.errors import InputError
from zonewatt.site import load_site
from zonewatt.site.doubts import doubts_of

SETPOINT = {"topic": "set", "kind": "setpoint", "min": 21, "max": 29, "release": 24}
SWITCH = {"topic": "set", "kind": "switch", "release": "OFF"}


def wired(output=SETPOINT, on_off=None, **points):
    return {"zone": {"on_off": on_off, "points": {"temp": {"topic": "temp"}, "output": output} | points}}


def metered(meter):
    return {"gateway": {"meter": meter}}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"cap_covers": "building"}, "cap_covers: only the building's meter shows its other loads"),
        (
            {"tariff": {"demand_window_s": 1000}},
            "demand_window_s: 1000 s must be whole minutes that divide an hour",
        ),
        ({"tariff": {"demand_window_s": 300}}, "demand_window_s: it must be a whole number of steps"),
        ({"simulation": {"solar_w": 5000}}, "simulation: it is for a site with `cap_covers: building`"),
        (metered([]), "gateway.meter: an empty list"),
        (metered([{"topic": "l1"}, {"topic": "l1"}]), "one point stands twice"),
        (
            metered([{"topic": "l1"}, {"topic": "l2", "unit": "kWh"}]),
            "must all be powers, or all be registers",
        ),
        (metered([{"topic": "l1"}, {"topic": "l2", "unit": "A"}]), r"gateway.meter\[1\].unit: should be 'W'"),
        (metered({"topik": "l1"}), "gateway.meter.topik: unknown key; did you mean 'topic'"),
        (wired(SWITCH, {"stages": 2}), "`stages` is for a unit under a thermostat"),
        (wired(running={"topic": "running"}), "`running` is for a unit that cycles"),
        (wired(SWITCH | {"delay_s": 60}), "`delay_s` is for a set point"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cause(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        load_site(write_site(tmp_path, [1], **keys))


def test_on_off_is_a_relay_unless_the_zone_has_a_set_point(tmp_path):
    relay = load_site(write_site(tmp_path, [1], {"on_off": {}}, **metered({"topic": "meter"})))
    assert (relay.is_relay(relay.zones[0]), relay.cycles(relay.zones[0])) == (True, False)
    unit = load_site(write_site(tmp_path, [1], **wired(on_off={})))
    assert (unit.is_relay(unit.zones[0]), unit.cycles(unit.zones[0])) == (False, True)
    assert any("no `max_power_w`" in doubt for doubt in doubts_of(unit))


@pytest.mark.parametrize(
    ("output", "zone", "doubt"),
    [
        ({"unit": "F"}, {}, "do not lie on either side of the band's edge"),
        ({"max": 23}, {}, "do not lie on either side of the band's edge"),
        ({}, {"max_power_w": 9}, "`max_power_w` is in watts"),
        ({"step": 0.5}, {"on_off": {"aux_heat_k": 0.5}}, "under two steps of its set point"),
    ],
)
def test_a_unit_that_could_not_be_run_well_is_doubted(tmp_path, output, zone, doubt):
    def doubts(output, zone):
        keys = wired(SETPOINT | output, on_off={})["zone"] | {"max_power_w": 900} | zone
        return " ".join(doubts_of(load_site(write_site(tmp_path, [1], keys, limits={"high_c": 32}))))

    assert doubts({}, {}) == ""
    assert doubt in doubts(output, zone)
