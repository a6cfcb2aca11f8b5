"""Equipment that both heats and cools, and relays, behind the gateway."""

import numpy as np
import pytest

from tests.gateway.house import ALWAYS, HIGH_C, LOW_C, OFFICE, SETPOINT, House, house_site


@pytest.mark.slow
def test_a_room_heats_at_dawn_and_cools_at_noon_and_never_does_both():
    house, powers_w = House(house_site(mode="both"), hour=48), []
    for _ in range(18 * 12):
        house.run(1 / 12)
        powers_w.append((house.heaters["a"].power_w, house.devices["a"].power_w))
    assert (np.max(powers_w, axis=0) > 100).all()
    assert np.prod(powers_w, axis=1).max() == 0
    assert LOW_C - 0.5 < np.min(house.temps_c[12:]) < np.max(house.temps_c[12:]) < HIGH_C + 0.5
    assert not house.notices(ever=True)


@pytest.mark.parametrize(
    ("hours", "limit_c", "rests_at_c"),
    [(OFFICE, 28, 28), (ALWAYS, 28, HIGH_C + 3), (ALWAYS, 26, 26)],
    ids=["empty", "occupied", "occupied, with a nearer limit"],
)
def test_the_set_point_that_is_not_in_use_rests_clear_of_the_band(hours, limit_c, rests_at_c):
    site = house_site([SETPOINT], mode="both", hours=hours, limits={"low_c": 15, "high_c": limit_c})
    house = House(site, hour=24)
    house.run(1)
    assert house.heaters["a"].ours >= 15
    assert house.devices["a"].ours == rests_at_c


def test_a_thermostat_keeps_its_room_warm_when_a_wrong_reading_turns_the_zone_to_cooling():
    house = House(house_site([SETPOINT], mode="both"), hour=24)
    house.devices["a"].reads = lambda temp_c: temp_c + 7
    house.devices["a"].airing_w_per_k = 100
    house.run(2)
    assert house.devices["a"].ours < HIGH_C
    assert np.min(house.temps_c[12:]) > LOW_C - 3.2


@pytest.mark.slow
def test_relays_take_turns_under_a_cap_that_fits_one():
    site = house_site([{"kind": "switch"}] * 2, zone={"max_power_w": 1800}, cap_w=2000)
    house = House(site)
    house.run(6)
    assert {value for _, value in house.writes} == {0, 1}
    assert np.sum(house.powers_w, axis=1).max() == 1800
    assert (np.mean(house.powers_w, axis=0) > 300).all()
