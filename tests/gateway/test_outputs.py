"""What is written to thermostats and other outputs, and what is counted when others have a hand in them."""

import numpy as np
import pytest

from tests.gateway.house import HIGH_C, LOW_C, OFFICE, SETPOINT, House, house_site
from zonewatt_gateway.release import release_all

BACNET = {"bacnet": {"address": "127.0.0.1/32"}}


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["negotiated", "multi-to-one"])
@pytest.mark.parametrize("offset_k", [1, 2])
def test_with_no_meter_a_proportional_thermostats_offset_is_learned(offset_k, strategy):
    house = House(house_site([SETPOINT] * 2, strategy=strategy))
    vars(house.devices["a"]).update(offset_k=offset_k, band_k=6 - 2 * offset_k)
    temp_c = house.run(24)[:, 0]
    assert min(value for _, value in house.writes) >= LOW_C
    assert temp_c.min() > LOW_C - offset_k - 1
    assert LOW_C - 0.25 < temp_c[60:].min() < temp_c[60:].mean() < LOW_C + 0.6
    assert house.notices(ever=True) == {}


@pytest.mark.slow
@pytest.mark.parametrize("gateway", [{}, {"meter": {"topic": "meter"}}], ids=["unmetered", "metered"])
def test_a_thermostat_that_reads_cold_does_not_have_its_set_point_chase_the_room_up(gateway):
    house = House(house_site([SETPOINT], gateway=gateway))
    house.devices["a"].offset_k = -1.5
    assert house.run(12)[36:].max() < HIGH_C + 0.2


@pytest.mark.slow
def test_with_no_meter_an_accurate_thermostat_idles_at_its_bands_edge_and_is_set_back_only_when_empty():
    house = House(house_site([SETPOINT], hours=OFFICE, zone={"gains_w_per_m2": 55}), hour=8)
    temp_c = house.run(9.75)
    assert temp_c.max() > LOW_C + 1
    assert LOW_C <= min(value for _, value in house.writes) == house.devices["a"].ours <= LOW_C + 0.2
    house.run(3)
    assert house.devices["a"].ours == SETPOINT["min"]


@pytest.mark.slow
def test_with_no_meter_a_room_is_set_outside_its_band_only_to_withhold_power():
    house = House(house_site([SETPOINT] * 2, cap_w=1100))
    temp_c = house.run(8)
    assert temp_c[24:, 0].min() > LOW_C - 0.2
    assert house.devices["b"].ours < LOW_C - 1
    assert np.sum(house.powers_w[-48:], axis=1).mean() == pytest.approx(1100, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("output", [SETPOINT, SETPOINT | {"step": 0.5}, {}])
def test_other_loads_that_wobble_cause_few_writes_and_a_real_fall_is_not_delayed(output):
    house = House(
        house_site([output], gateway={"cap": {"topic": "others", "site_limit_w": 2400, "safe_w": 0}})
    )
    random, point, second = np.random.default_rng(1), house.site.gateway.cap, house.site.step / 900
    for _ in range(24):
        for tenth in range(30):
            house.time += 10 * second * bool(tenth)
            house.say(point, others_w := 2000 + random.uniform(-30, 30))
            house.report() if tenth == 0 else None
            house.settle()
            assert house.gateway.outputs.channels[0].held_w <= 2400 - others_w + 1e-6
        house.live()
    assert 8 <= len(house.writes) <= 2 * (12 if output else 30)
    assert all(round(value / output.get("step", 0.001), 6) % 1 == 0 for _, value in house.writes)
    house.say(point, 2400)
    house.settle()
    assert house.devices["a"].ours == output.get("min", 0)


@pytest.mark.slow
@pytest.mark.parametrize("gateway", [{}, {"meter": {"topic": "meter"}}], ids=["unmetered", "metered"])
@pytest.mark.parametrize("output", [SETPOINT, {}])
def test_a_release_is_sent_once_so_a_hand_on_the_dial_is_not_undone(output, gateway):
    house = House(house_site([output], coast_s=0, gateway=gateway))
    house.run(1)
    house.devices["a"].reads = lambda _: "unavailable"
    house.run(3)
    assert release_all(house.gateway, house.write) == []
    assert house.writes.count(("a", None)) == 1


@pytest.mark.slow
@pytest.mark.parametrize("held", ["a", "b"])
def test_an_output_that_an_operator_holds_is_read_back_counted_first_and_named(held):
    house = House(house_site([{}, {}], cap_w=2000))
    for device in house.devices.values():
        device.reads_back = True
    house.run(2)
    house.devices[held].operators = 1800
    house.run(2)
    assert np.sum(house.powers_w[-12:], axis=1) == pytest.approx(np.full(12, 2000), abs=1)
    assert house.summaries[-1].power_w == pytest.approx(2000, abs=1)
    assert list(house.notices()) == [("output_outranked", held)]
    house.devices[held].operators = None
    assert house.run(3)[-1].min() > LOW_C - 0.2
    assert np.sum(house.powers_w, axis=1).max() <= 2000.001
    assert house.notices() == {}


@pytest.mark.slow
def test_a_high_priority_that_an_operator_holds_off_takes_nothing_from_the_others():
    house = House(house_site([{}, {}], cap_w=900))
    vars(house.devices["a"]).update(reads_back=True, operators=0)
    assert house.run(6)[-12:, 1].min() > LOW_C - 0.2
    assert list(house.notices(ever=True)) == [("output_outranked", "a")]


@pytest.mark.slow
def test_a_multi_state_output_takes_only_its_stages_and_their_mean_holds_the_band():
    output = {"device": 7, "object": "multi-state-output,1", "states": [0, 400, 800, 3000]}
    house = House(house_site([output], gateway=BACNET))
    assert house.run(12)[24:].mean() == pytest.approx(LOW_C, abs=0.4)
    assert {2, 3} <= {value for _, value in house.writes} <= {1, 2, 3, 4}
