import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.heaters import Minutes, heaters
from tests.support.limiter import Limiter, zone
from zonewatt.step.checkpoint import Checkpoint
from zonewatt.step.limiter.limiter import DemandLimiter


class Units(Limiter):
    """With five minutes as their least on and off times. All but the first are on a circuit."""

    def __init__(self, rated_w, priorities, circuit_w=1e6):
        zones = [
            zone("relay", priority, int(watts), circuit="rest" if place else None)
            for place, (watts, priority) in enumerate(zip(rated_w, priorities, strict=True))
        ]
        super().__init__(zones, meter=False, circuits={"rest": {"cap_w": circuit_w}})

    def run(self, minutes, mean_w, cap_w):
        self.want(request_w=mean_w)
        self.cap_w = cap_w
        return np.array([self.update().power_w for _ in range(minutes)])


unit = st.tuples(st.sampled_from([500, 1000, 2500]), st.integers(1, 3), st.floats(0, 1))


@pytest.mark.slow
@settings(max_examples=40)
@given(st.lists(unit, min_size=2, max_size=6), st.integers(0, 6000), st.integers(0, 3000))
def test_runs_fit_every_cap_at_every_moment_and_keep_their_least_times(listed, cap_w, circuit_w):
    rated_w, priorities, duty = map(np.array, zip(*listed, strict=True))
    power_w = Units(rated_w, priorities.tolist(), circuit_w).run(90, rated_w * duty, cap_w)
    assert ((power_w == 0) | (power_w == rated_w)).all()
    assert power_w.sum(axis=1).max() <= cap_w
    assert power_w[:, 1:].sum(axis=1).max() <= circuit_w
    for running in (power_w > 0).T:
        assert (np.diff(np.flatnonzero(np.diff(running))) >= 5).all()


@pytest.mark.slow
def test_runs_are_staggered_to_give_each_its_plan():
    power_w = Units([1000] * 4, [1] * 4).run(360, [450] * 4, 2000)
    assert power_w.mean(axis=0) == pytest.approx([450] * 4, rel=0.05)


def test_a_large_unit_is_served_among_small_ones_that_never_leave_it_room_by_chance():
    power_w = Units([1000] * 3 + [2500], [1, 1, 1, 2]).run(360, [300] * 3 + [1000], 3000)
    assert power_w[:, :3].mean(axis=0) == pytest.approx([300] * 3, rel=0.1)
    assert power_w[:, 3].mean() > 500


def test_a_cap_that_falls_cuts_a_run_short_and_says_so():
    units = Units([1000, 1000], [1, 2])
    assert units.run(2, [1000, 1000], 2000)[-1].tolist() == [1000, 1000]
    assert not list(units.limiter.relays.troubles())
    assert units.run(1, [1000, 1000], 1500)[-1].tolist() == [1000, 0]
    assert [each[:2] for each in units.limiter.relays.troubles()] == [("run_cut_short", "b")]


def test_a_rest_outlasts_a_restart():
    units = Units([1000], [1])
    units.run(6, [1000], 1000)
    units.run(2, [0], 1000)
    units.limiter = DemandLimiter(units.site, Checkpoint(switches=units.limiter.run_times.kept))
    assert units.run(5, [1000], 1000)[:, 0].tolist() == [0, 0, 0, 1000, 1000]


@pytest.mark.slow
def test_the_rc_building_is_heated_by_whole_runs_within_the_cap():
    minutes = Minutes(heaters((1, 2, 3, 3), cap_w=4000), days=1)
    assert set(minutes.power_w.ravel()) == {0, 2000}
    assert minutes.power_w.sum(axis=1).max() == 4000
    assert minutes.shortest_s(on=True) == minutes.shortest_s(on=False) == 300
    assert minutes.step_mean_comfort_k(1) < 0.1


@pytest.mark.slow
def test_a_relays_room_is_scored_by_the_minute():
    minutes = Minutes(heaters((1, 2), cap_w=2000), days=0.5)
    assert minutes.kpis.comfort_index[2] > 0.1
    assert minutes.kpis.comfort_index[2] == pytest.approx(minutes.comfort_k(2), rel=0.02)
    assert minutes.kpis.starts_per_hour == pytest.approx(minutes.starts_per_hour, abs=0.1)


def test_a_relay_that_keeps_a_room_within_its_limits_comes_before_a_higher_priority():
    units = Units([1000, 1000], [1, 2])
    units.want(essential_w=[0, 1000])
    assert units.run(3, [1000, 1000], 1000)[-1].tolist() == [0, 1000]
    assert units.reasons == ["cap", "limit"]
