import numpy as np
import pytest

from tests.support.messages import flat, state, tick
from tests.support.sites import make_site
from zonewatt.horizon import shift
from zonewatt.messages import Allowance, Plan, Residual, Row
from zonewatt_zone.machine import ZoneMachine


def machine_for(site, *zones):
    return ZoneMachine(site, zones, "daqp", lambda: 0.0)


def feed(machine, *messages):
    return [answer for message in messages for answer in machine.handle(message, 0.0)]


def row(site, step, priority, watts):
    return Row(run=1, step=step, priority=priority, allowance_w=flat(site, watts))


def test_a_shift_drops_the_past_and_repeats_the_last_value():
    series = np.array([1.0, 2, 3, 4])
    assert [shift(series, steps).tolist() for steps in (0, 1, 2, 9)] == [
        [1, 2, 3, 4],
        [2, 3, 4, 4],
        [3, 4, 4, 4],
        [4] * 4,
    ]


def test_a_link_passes_on_its_allowance_less_its_plan_shifted_for_the_next_step():
    # Far too warm, so the plan is the allowance up to the equipment's 600 W.
    site = make_site(strategy="one-to-one", horizon_steps=4, zone={"max_power_w": 600})
    machine = machine_for(site, "b")
    reaching = Residual(run=1, step=5, zone="a", residual_w=np.array([500.0, 900, 400, 1000]))
    residual, plan = feed(machine, tick(site, 5), state(site, 5, "b", 40), reaching)
    assert plan.power_w == pytest.approx([500, 600, 400, 600])
    assert (residual.zone, residual.step) == ("b", 6)
    assert residual.residual_w == pytest.approx([300, 0, 400, 400], abs=1e-6)
    assert {key for kind, key in machine.subscriptions if kind in (Residual, Row)} == {"a"}


def test_the_chain_starts_with_equal_shares_and_then_its_head_has_the_cap():
    site = make_site([2, 1, 2], strategy="one-to-one")
    machine = machine_for(site, "a", "b", "c")
    allowances, passed = [], []
    for step in (0, 1):
        states = [state(site, step, zone, 40) for zone in "abc"]
        out = feed(machine, *passed, tick(site, step, first=step == 0, reseed=step == 0), *states)
        passed = [each for each in out if isinstance(each, Residual)]
        allowances.append({each.zone: each.allowance_w[0] for each in out if isinstance(each, Plan)})
    assert allowances == [
        pytest.approx(dict.fromkeys("abc", 500)),
        pytest.approx({"b": 1500, "a": 1000, "c": 500}),
    ]


def test_a_reordered_chain_charges_no_zone_for_its_own_old_plan():
    site = make_site(strategy="one-to-one")
    machine = machine_for(site, "a")
    stale = Residual(run=1, step=3, zone="c", residual_w=flat(site, 0))
    _, plan = feed(machine, stale, tick(site, 3, overrides={"a": 9}, reseed=True), state(site, 3, "a"))
    assert plan.allowance_w[0] == pytest.approx(500)


def test_early_messages_are_kept_and_old_ones_dropped():
    site = make_site()
    machine = machine_for(site, "b")
    assert feed(machine, row(site, 8, 2, 700), state(site, 8, "b"), row(site, 6, 2, 100), tick(site, 7)) == []
    (plan,) = feed(machine, tick(site, 8))
    assert (plan.step, plan.allowance_w[0]) == (8, 700)
    assert feed(machine, tick(site, 7), row(site, 8, 2, 900)) == []
    assert feed(machine, tick(site, 8)) == [plan]


def test_with_no_allowance_it_uses_its_last_then_a_share_by_size_and_stops_waiting():
    site = make_site()
    machine = machine_for(site, "b")
    feed(machine, tick(site, 0), state(site, 0, "b"), row(site, 0, 2, 700))
    plans = []
    for step in (1, 2):
        assert feed(machine, tick(site, step), state(site, step, "b")) == []
        assert machine.deadline < site.wait_s
        plans += machine.expire(machine.deadline)
    for step in (3, 4, 5, 6):
        plans += feed(machine, tick(site, step), state(site, step, "b"))
    assert [plan.step for plan in plans] == [1, 2, 3, 4, 5, 6]
    assert [plan.allowance_w[0] for plan in plans] == [700] * 4 + [500] * 2
    assert [plan.fallback for plan in plans] == ["no_allowance"] * 6


def test_it_does_not_wait_for_an_allocator_known_to_be_offline():
    site = make_site()
    (plan,) = feed(machine_for(site, "b"), tick(site, 4, allocator_online=False), state(site, 4, "b"))
    assert plan.fallback == "no_allowance"


def test_a_negotiation_cut_short_leaves_it_with_the_last_rounds_allowance():
    site = make_site(strategy="negotiated")
    machine = machine_for(site, "a")
    terms = {"allowance_w": flat(site, 300), "offer_w": flat(site, 1500), "scarcity": flat(site, 0)}
    (bid,) = feed(
        machine, tick(site, 0), state(site, 0, "a", 40), Allowance(run=1, step=0, zone="a", round=0, **terms)
    )
    (plan,) = machine.expire(machine.deadline)
    assert (bid.demand_w[0], plan.power_w[0]) == pytest.approx((1500, 300))


def test_with_no_reading_the_model_carries_on_for_a_set_time_and_then_holds_the_safe_power():
    site = make_site([1], strategy="decentralized", coast_s=1800, zone={"safe_power_w": 120})
    machine, plans = machine_for(site, "a"), []
    for step, temp_c in enumerate([None, 30, None, None, None, 30]):
        plans += feed(machine, tick(site, step), state(site, step, "a", temp_c))
    assert [each.fallback for each in plans] == [
        "sensor_lost",
        None,
        "no_sensor",
        "no_sensor",
        "sensor_lost",
        None,
    ]
    assert [each.power_w[0] == 120 for each in plans] == [True, False, False, False, True, False]
    assert plans[3].power_w[0] > 500


def test_a_solver_failure_is_named_in_the_plan():
    site = make_site([1], strategy="decentralized")
    (plan,) = feed(machine_for(site, "a"), tick(site, 0, cap_w=-1), state(site, 0, "a"))
    assert plan.fallback == "solver_failed"
