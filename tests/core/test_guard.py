import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from zonewatt.guard import Caps, trim_to_cap

watts = st.floats(0, 1e7, allow_subnormal=False)
zones = st.lists(st.tuples(watts, st.sampled_from([1, 2, 5, 40])), min_size=1, max_size=30)


def trimmed(listed, cap_w):
    request_w, priorities = map(np.array, zip(*listed, strict=True))
    return request_w, priorities, trim_to_cap(request_w, priorities, cap_w)


def test_the_level_that_does_not_fit_is_cut_in_proportion_and_lower_ones_get_nothing():
    *_, power_w = trimmed([(300.0, 7), (600.0, 2), (500.0, 1), (200.0, 2)], 900)
    assert power_w == pytest.approx([0, 300, 500, 100])


def test_a_cap_of_zero_means_no_power():
    assert trimmed([(300.0, 1), (1e-9, 2)], 0)[2].tolist() == [0, 0]


@pytest.mark.slow
@given(zones, watts)
def test_it_keeps_the_cap_wastes_none_of_it_and_adds_to_no_request(listed, cap_w):
    request_w, _, power_w = trimmed(listed, cap_w)
    assert power_w.sum() <= cap_w
    assert power_w.sum() == pytest.approx(min(cap_w, request_w.sum()))
    assert ((power_w >= 0) & (power_w <= request_w)).all()


@pytest.mark.slow
@given(zones, watts)
def test_a_zone_is_cut_only_when_every_lower_priority_has_nothing(listed, cap_w):
    request_w, priorities, power_w = trimmed(listed, cap_w)
    for level in priorities[power_w < request_w]:
        assert not power_w[priorities > level].any()
        peers = (priorities == level) & (request_w > 1e-6)
        served = power_w[peers] / request_w[peers]
        assert served == pytest.approx(served[:1].repeat(len(served)))


@st.composite
def trees(draw):
    """Requests and priorities, with caps that are each within an earlier one."""
    request_w, priorities = map(np.array, zip(*draw(zones), strict=True))
    count = draw(st.integers(1, 7))
    within = np.eye(count, dtype=bool)
    for row in range(1, count):
        within[row] |= within[draw(st.integers(0, row - 1))]
    inside = within[[draw(st.integers(0, count - 1)) for _ in request_w]].T
    cap_w = inside @ request_w * [draw(st.floats(0, 1.3, allow_subnormal=False)) for _ in inside]
    return request_w, priorities, Caps(cap_w, inside)


@pytest.mark.slow
@given(trees())
def test_every_cap_of_a_tree_holds_and_a_zone_is_cut_only_for_one_that_its_peers_and_betters_fill(tree):
    request_w, priorities, caps = tree
    power_w, rounding_w = caps.trim(request_w, priorities), 1e-9 * request_w.sum()
    assert (caps.inside @ power_w <= caps.cap_w + 1e-3 * rounding_w).all()
    assert ((power_w >= 0) & (power_w <= request_w)).all()
    for cut in np.flatnonzero(power_w < request_w - rounding_w):
        taken_w = caps.inside @ (power_w * (priorities <= priorities[cut]))
        assert (caps.inside[:, cut] & (taken_w >= caps.cap_w - rounding_w)).any()


@pytest.mark.slow
@given(trees(), st.floats(0, 1))
def test_what_keeps_limits_is_served_before_any_comfort(tree, share):
    request_w, priorities, caps = tree
    first_w, rounding_w = share * request_w * (priorities > 1), 1e-9 * request_w.sum()
    power_w = caps.trim(request_w, priorities, first_w)
    assert (caps.inside @ power_w <= caps.cap_w + rounding_w).all()
    assert (power_w >= caps.trim(first_w, priorities) - rounding_w).all()
