"""Rooms that do not answer their outputs, and healthy ones that must not be taken for them."""

from datetime import timedelta

import numpy as np
import pytest

from tests.gateway.house import HIGH_C, LOW_C, OFFICE, RATED_W, SETPOINT, House, house_site
from zonewatt_plant.noise import Noise

pytestmark = pytest.mark.slow

FAULTS = {
    "tripped": {"draws": lambda _: 0.0},
    "stuck-valve": {"delivers": lambda _: 150.0},
    "wrong-sign": {"delivers": lambda watts: -watts},
}


def sensor(step_k, noise_k=0.0, seed=0):
    random = np.random.default_rng(seed)
    return lambda temp_c: step_k * round((temp_c + random.normal(0, noise_k)) / step_k)


@pytest.mark.parametrize("step_k", [0.01, 0.1, 0.5])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_room_that_does_not_answer_is_named_within_two_hours_and_leaves_the_power_to_others(fault, step_k):
    house = House(house_site([{}, {}], cap_w=1600))
    room = house.devices["a"]
    room.reads = sensor(step_k, step_k / 5)
    house.run(3)
    vars(room).update(FAULTS[fault])
    began = house.time
    house.run(2)
    ((kind, zone),) = house.notices()
    assert zone == "a"
    # The wrong sign turns this light room at once, as a sensor that shifts would.
    assert kind == ("sensor_jump" if fault == "wrong-sign" else "no_response")
    assert house.notices()[kind, zone].since < began + timedelta(hours=2)
    assert house.run(1.25)[-6:, 1].min() > LOW_C - 0.2
    assert room.ours is None


def test_a_room_that_is_mended_is_taken_back_though_it_has_no_control_of_its_own():
    house = House(house_site())
    room = house.devices["a"]
    room.draws = FAULTS["tripped"]["draws"]
    house.run(7)
    assert list(house.notices()) == [("no_response", "a")]
    room.draws = lambda watts: watts
    temp_c = house.run(5)
    assert LOW_C - 0.2 < temp_c[-1] <= temp_c.max() < HIGH_C
    assert house.notices() == {}


def test_two_rooms_with_each_others_outputs_are_found():
    house = House(house_site([{}, {}]))
    a, b = house.devices.values()
    a.reads, b.reads = (lambda _: house.building.temp_c[1] - 0.3), (lambda _: house.building.temp_c[0])
    assert house.run(8).max() < HIGH_C + 4
    assert "no_response" in {kind for kind, _ in house.notices(ever=True)}


def test_a_room_under_a_load_that_it_cannot_meet_never_has_its_power_withheld():
    house = House(house_site(zone={"max_power_w": 600}))
    house.run(6)
    house.devices["a"].airing_w_per_k = 30
    house.run(6)
    assert np.min(house.powers_w[-69:]) == pytest.approx(600, abs=1)
    assert not any(record.holds for record in house.records)
    assert list(house.notices()) == [("no_response", "a")]


def test_a_room_that_gains_slowly_on_cold_walls_raises_no_alarm():
    house = House(house_site([{"kind": "switch"}], zone={"max_power_w": 700}, hours=OFFICE), hour=18)
    temp_c = house.run(22)
    assert temp_c[-12:].max() < LOW_C - 1.5
    assert house.notices(ever=True) == {}


def test_a_room_with_slow_radiators_is_not_taken_for_dead_in_the_morning():
    house = House(house_site(hours=OFFICE), hour=18)
    room = house.devices["a"]
    room.reads = sensor(0.1)
    given_w = [0.0]

    def delivers(watts):
        given_w.append(given_w[-1] + (watts - given_w[-1]) / 8)
        return given_w[-1]

    room.delivers = delivers
    house.run(18)
    assert not any(record.holds for record in house.records)


@pytest.mark.parametrize("gateway", [{}, {"meter": {"topic": "meter"}}], ids=["unmetered", "metered"])
def test_a_thermostat_that_does_not_answer_is_named_and_keeps_its_set_point(gateway):
    house = House(house_site([SETPOINT] * 2, gateway=gateway, cap_w=1600))
    room = house.devices["a"]
    house.run(3)
    room.draws = FAULTS["tripped"]["draws"]
    house.run(2)
    assert list(house.notices()) == [("no_response", "a")]
    assert house.run(2)[-1, 1] > LOW_C - 0.2
    assert LOW_C - 2.6 < room.ours < LOW_C + 0.5
    room.draws = lambda watts: watts
    house.run(2)
    assert ("no_response", "a") not in house.notices()


def test_an_output_that_is_stuck_on_is_named():
    house = House(house_site())
    house.run(1)
    house.devices["a"].draws = lambda _: min(house.powers_w[-1][0] + 300, 1700.0)
    house.run(3)
    assert list(house.notices()) == [("stuck_on", "a")]


def test_a_zone_whose_meter_shows_that_it_ignores_its_output_is_counted_first():
    house = House(house_site([{}, {}], points={"power": {}}, cap_w=2000))
    house.run(2)
    house.devices["b"].draws = lambda _: RATED_W * 0.6
    house.run(2)
    assert sum(house.powers_w[-1]) == pytest.approx(2000, abs=1)
    assert "counted first" in house.notices()["output_outranked", "b"].text


@pytest.mark.parametrize(
    ("mode", "step_k", "noise_k"), [("heating", 0.001, 0.1), ("cooling", 0.1, 0), ("heating", 0.5, 0)]
)
def test_a_healthy_week_raises_no_alarm(mode, step_k, noise_k):
    """The rooms differ from their models by 30%, the sun is not known, and the cap leaves some short."""
    site = house_site([{}, SETPOINT, {}], hours=OFFICE, mode=mode, cap_w=3000)
    house = House(site, Noise(model=0.3, seed=1).network())
    for seed, device in enumerate(house.devices.values()):
        device.reads = sensor(step_k, noise_k, seed)
    house.run(7 * 24)
    assert house.notices(ever=True) == {}
    assert sum(bool(record.fallbacks or record.holds) for record in house.records) < len(house.records) / 100
