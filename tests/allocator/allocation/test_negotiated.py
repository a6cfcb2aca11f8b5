from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.messages import tick
from tests.support.sites import make_site, site_data
from zonewatt.messages import Allowance, Override, Settings
from zonewatt.site import load_site
from zonewatt_allocator.allocation.machine import AllocatorMachine
from zonewatt_allocator.allocation.negotiated import MOST_ROUNDS_AFTER_A_CHANGE
from zonewatt_allocator.allocation.sharing import level_out
from zonewatt_workbench.simulation import open_simulation, simulate

pytestmark = pytest.mark.slow

HOT_NOON = 2 * 96 + 48


def negotiated(*args, **changes):
    return make_site(*args, strategy="negotiated", start="2026-07-08", **changes)


def test_levelling_out_gives_more_to_the_zone_that_needs_more_for_a_kelvin():
    claim_w, total_w = np.array([[100.0] * 3, [300.0] * 3]), np.array([600.0, 0, 9000])
    share_w = level_out(claim_w, np.array([50.0, 150]), np.array([2000.0, 420]), total_w)
    assert share_w.T.ravel() == pytest.approx([180, 420, 0, 0, 2000, 420])


@given(st.integers(0, 10**6), st.integers(1, 12))
def test_levelling_out_hands_out_the_total_or_all_that_can_be_drawn(seed, count):
    random = np.random.default_rng(seed)
    most_w, total_w = random.uniform(-500, 3000, count).clip(0), random.uniform(-2000, 20_000, 8).clip(0)
    share_w = level_out(random.normal(500, 2000, (count, 8)), random.uniform(1, 900, count), most_w, total_w)
    assert ((share_w >= 0) & (share_w <= most_w[:, None])).all()
    assert share_w.sum(axis=0) == pytest.approx(np.minimum(total_w, most_w.sum()), abs=1e-6)


def test_every_rounds_allowances_fit_the_cap_through_random_changes():
    site, random = negotiated([1, 2, 2, 3, 4, 4], cap_w=3000), np.random.default_rng(0)
    rounds = defaultdict(lambda: np.zeros(site.horizon_steps))
    with open_simulation(site) as building:
        handle = building.allocator.handle

        def listen(message, now):
            out = handle(message, now)
            for each in out:
                if isinstance(each, Allowance):
                    rounds[each.step, each.round] += each.allowance_w
            return out

        building.allocator.handle = listen
        for step in range(150):
            if step % 5 == 4:
                overrides = {
                    str(random.choice(list(site.index))): Override(priority=int(random.integers(1, 6)))
                }
                building.change(
                    Settings(revision=step, cap_w=max(random.uniform(-500, 7000), 0), overrides=overrides)
                )
            meter = building.step()
            assert max(total.max() for total in rounds.values()) <= meter.cap_w
            assert 2 <= len(rounds) <= MOST_ROUNDS_AFTER_A_CHANGE + 1
            assert (meter.power_w == meter.request_w).all()
            rounds.clear()


def test_at_its_deadline_the_allocator_ends_the_negotiation_within_the_cap():
    site = negotiated()
    allocator = AllocatorMachine(site, Settings())
    assert all(each.offer_w is not None for each in allocator.handle(tick(site, 0), 0))
    last = allocator.expire(allocator.deadline)
    assert [each.offer_w for each in last] == [None] * 3
    assert sum(each.allowance_w for each in last) == pytest.approx(1500)


def test_a_level_is_equally_short_whatever_its_rooms_sizes_and_no_power_is_left_over():
    zones = site_data([1, 2, 2, 2])["zones"]
    for zone, area_m2 in zip(zones, (12, 6, 24, 96), strict=True):
        zone["area_m2"] = area_m2
    zones[2]["window_ratio"] = 0.4
    meters = []
    simulate(negotiated(zones=zones, cap_w=6000), 3, on_step=meters.append)
    short = [meter for meter in meters[96:] if meter.temp_c[1:].max() > 25]
    assert len(short) > 100
    assert max(np.ptp(meter.temp_c[1:]) for meter in short) < 0.15
    assert min(meter.power_w.sum() for meter in short) > 0.995 * 6000


def test_a_cap_below_what_priority_1_needs_is_shared_fairly_within_it():
    meters = []
    simulate(negotiated([1, 1, 2], cap_w=400), 1, on_step=meters.append)
    assert meters[-20].power_w == pytest.approx([200, 200, 0], abs=0.01)


def test_a_higher_priority_makes_room_at_no_cost_to_its_comfort():
    free, polite, plain = (
        simulate(load_site("three-zone", **changes), 4)
        for changes in ({"cap_w": 6000}, {"strategy": "negotiated"}, {"strategy": "one-to-one"})
    )
    assert polite.comfort_index[1] <= free.comfort_index[1] + 0.001
    assert polite.energy_by_priority_kwh[1] > plain.energy_by_priority_kwh[1]
    assert polite.comfort_overall < 0.95 * plain.comfort_overall


def test_a_new_priority_or_cap_acts_fully_in_the_next_step():
    with open_simulation(negotiated(cap_w=1500)) as building:
        for _ in range(HOT_NOON):
            before = building.step()
        assert before.power_w[2] < 1
        building.change(
            Settings(revision=1, overrides={"c": Override(priority=1), "a": Override(priority=3)})
        )
        assert building.step().power_w == pytest.approx([0, 0, 1500], abs=1)
        building.change(Settings(revision=2, cap_w=6000))
        assert building.step().power_w[1:] == pytest.approx([2000, 2000], abs=1)
