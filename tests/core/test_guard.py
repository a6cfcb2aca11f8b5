import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from zonewatt.guard import trim_to_cap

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


@given(zones, watts)
def test_it_keeps_the_cap_wastes_none_of_it_and_adds_to_no_request(listed, cap_w):
    request_w, _, power_w = trimmed(listed, cap_w)
    assert power_w.sum() <= cap_w
    assert power_w.sum() == pytest.approx(min(cap_w, request_w.sum()))
    assert ((power_w >= 0) & (power_w <= request_w)).all()


@given(zones, watts)
def test_a_zone_is_cut_only_when_every_lower_priority_has_nothing(listed, cap_w):
    request_w, priorities, power_w = trimmed(listed, cap_w)
    for level in priorities[power_w < request_w]:
        assert not power_w[priorities > level].any()
        peers = (priorities == level) & (request_w > 1e-6)
        served = power_w[peers] / request_w[peers]
        assert served == pytest.approx(served[:1].repeat(len(served)))
