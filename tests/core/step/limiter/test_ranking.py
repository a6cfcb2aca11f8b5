import numpy as np
import pytest

from zonewatt.guard import Caps
from zonewatt.step.limiter.ranking import Claims, Headroom, Need, Verdict, first_need, ranked

ADMITTED, OVER_CAP, OVER_CIRCUIT = Verdict


def claims_of(wanted_w, **more):
    claims = Claims.none(len(wanted_w))
    for name, values in ({"need": Need.COMFORT, "wanted_w": wanted_w, "least_w": wanted_w} | more).items():
        getattr(claims, name)[:] = values
    return claims


def headroom_of(claims, budget_w=np.inf, circuit_w=np.inf, carries_over=True):
    caps = Caps(np.array([1e9, min(circuit_w, 1e9)]), np.ones((2, len(claims.need)), dtype=bool))
    return Headroom(budget_w, caps, claims, carries_over=carries_over)


def verdicts(claims, **room):
    headroom = headroom_of(claims, **room)
    return [headroom.admit(place) for place in range(len(claims.need))]


def test_within_a_need_and_a_priority_the_neediest_comes_first():
    claims = claims_of([1] * 4, short_k=[0.1, 2, 1, 3], need=[1, 1, 1, 2])
    assert ranked(claims, [1] * 4) == {(Need.COMFORT, 1): [1, 2, 0], (Need.PRECOOLING, 1): [3]}


@pytest.mark.parametrize(("others_short_k", "order"), [(0.6, [0, 1]), (0.8, [1, 0])])
def test_a_unit_that_runs_keeps_its_place_until_another_is_clearly_needier(others_short_k, order):
    claims = claims_of([1, 1], short_k=[0, others_short_k], running=[True, False])
    assert ranked(claims, [1, 1])[Need.COMFORT, 1] == order


def test_what_is_left_of_the_budget_is_kept_for_the_first_that_does_not_fit():
    assert verdicts(claims_of([1000, 3000, 500]), budget_w=2000) == [ADMITTED, OVER_CAP, OVER_CAP]


def test_where_nothing_carries_over_a_smaller_one_may_have_it():
    claims = claims_of([1000, 3000, 500])
    assert verdicts(claims, budget_w=2000, carries_over=False) == [ADMITTED, OVER_CAP, ADMITTED]


def test_what_minimum_run_times_have_committed_comes_off_first():
    claims = claims_of([1000, 0], committed_w=[0, 1500])
    assert verdicts(claims, budget_w=2000) == [OVER_CAP, ADMITTED]


def test_one_that_waits_for_another_to_stop_holds_its_place_on_the_circuit():
    claims = claims_of([0] * 3, rated_w=[2500, 500, 1000], holds_place=[False, False, True])
    assert verdicts(claims, circuit_w=2800) == [OVER_CIRCUIT] * 3


def test_one_that_the_circuit_cannot_carry_at_all_leaves_it_to_the_next():
    assert verdicts(claims_of([0] * 2, rated_w=[3000, 500]), circuit_w=2800) == [OVER_CIRCUIT, ADMITTED]


@pytest.mark.parametrize("room", [{"budget_w": 1500}, {"circuit_w": 1500}])
def test_watts_are_cut_in_proportion(room):
    headroom = headroom_of(claims_of([0, 0]), **room)
    power_w = headroom.share(np.array([1000.0, 2000.0]), np.arange(2), np.ones(2, dtype=bool))
    assert power_w == pytest.approx([500, 1000])


def test_a_peak_target_gives_way_up_to_the_hard_cap_and_then_holds_for_the_rest():
    claims = claims_of([1000, 1000, 1000])
    caps = Caps(np.array([1e9]), np.ones((1, 3), dtype=bool))
    headroom = Headroom(500, caps, claims, carries_over=True, spare_w=1000)
    found = []
    for place, comes_first in enumerate((True, True, False)):
        with headroom.giving_way(to_it=comes_first):
            found.append(headroom.admit(place))
    assert (found, headroom.gave_way) == ([ADMITTED, OVER_CAP, OVER_CAP], True)


def test_each_zone_has_the_first_need_that_applies():
    applies = {Need.LIMIT: np.array([True, False, False]), Need.COMFORT: np.array([True, True, False])}
    assert first_need(applies, otherwise=Need.STANDBY).tolist() == [Need.LIMIT, Need.COMFORT, Need.STANDBY]
