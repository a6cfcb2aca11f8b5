import numpy as np
import pytest

from tests.support.sites import site_data
from zonewatt.site import Site
from zonewatt.step.faults.residual import Expectation
from zonewatt.step.modes import Modes

#: Of the paper's room, at a COP of 1.
W_PER_K = 180.0


def residual_k(*steps, mode="heating"):
    """Each step has its first reading, its plan's end and power, the power given, and its last reading."""
    modes = Modes.of(Site.model_validate(site_data([1], mode=mode)))
    expectation = Expectation(1)
    for began_c, planned_c, request_w, given_w, ended_c in np.array(steps)[..., None]:
        expectation.begin_step(began_c, planned_c, request_w, modes)
        residual = expectation.end_step(ended_c, given_w, modes)
    return residual.unshown_k[0]


def test_a_room_that_got_its_plans_power_is_held_against_its_plan():
    assert residual_k((18, 20, 900, 900, 18.5)) == 1.5


@pytest.mark.parametrize(("mode", "ended_c"), [("heating", 19), ("cooling", 21)])
def test_power_that_the_cap_withheld_is_not_expected_to_show(mode, ended_c):
    assert residual_k((20, 20, 900, 900 - W_PER_K, ended_c), mode=mode) == pytest.approx(0)


def test_without_a_plan_only_a_change_of_power_is_expected_to_show():
    assert residual_k((20, np.nan, 0, 500, 20), (20, np.nan, 0, 500 + 2 * W_PER_K, 20)) == pytest.approx(2)


def test_nothing_is_expected_where_the_power_is_not_known():
    assert np.isnan(residual_k((18, 20, 900, np.nan, 18)))
