import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from zonewatt.step.switching import Switchboard

from tests.support.heaters import Minutes, heaters
from tests.support.sites import make_site
from zonewatt.step.modes import Modes
from zonewatt.step.settings import Circuits


class Units:
    """With five minutes as their least on and off times. All but the first are on a circuit."""

    def __init__(self, rated_w, priorities, circuit_w=1e6):
        site = make_site(priorities, {"on_off": {}}, circuits={"rest": {"cap_w": circuit_w}})
        own = [{"max_power_w": watts, "circuit": "rest" if n else None} for n, watts in enumerate(rated_w)]
        zones = [zone.model_copy(update=keys) for zone, keys in zip(site.zones, own, strict=True)]
        self.site, self.minute = site.model_copy(update={"zones": zones}), 0
        self.board, self._priorities = Switchboard(self.site, {}), priorities

    def run(self, minutes, mean_w, cap_w):
        rows, modes, caps = [], Modes.of(self.site), Circuits(self.site).caps(cap_w, {})
        for _ in range(minutes):
            rows.append(
                self.board.decide(60 * self.minute, np.array(mean_w, float), self._priorities, modes, caps)
            )
            self.board.note(60 * self.minute, rows[-1] > 0)
            self.minute += 1
        return np.array(rows)


unit = st.tuples(st.sampled_from([500, 1000, 2500]), st.integers(1, 3), st.floats(0, 1))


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


def test_runs_are_staggered_to_give_each_its_plan():
    power_w = Units([1000] * 4, [1] * 4).run(360, [450] * 4, 2000)
    assert power_w.mean(axis=0) == pytest.approx([450] * 4, rel=0.05)


def test_a_large_unit_gets_its_turn_among_small_ones_that_never_leave_it_room_by_chance():
    power_w = Units([1000] * 3 + [2500], [1, 1, 1, 2]).run(360, [300] * 3 + [1000], 3000)
    assert power_w[:, :3].mean(axis=0) == pytest.approx([300] * 3, rel=0.1)
    assert power_w[:, 3].mean() > 500


def test_a_cap_that_falls_cuts_a_run_short_and_says_so():
    units = Units([1000, 1000], [1, 2])
    assert units.run(2, [1000, 1000], 2000)[-1].tolist() == [1000, 1000]
    assert not list(units.board.troubles())
    assert units.run(1, [1000, 1000], 1500)[-1].tolist() == [1000, 0]
    assert [each[:2] for each in units.board.troubles()] == [("run_cut_short", "b")]


def test_a_rest_outlasts_a_restart():
    units = Units([1000], [1])
    units.run(6, [1000], 1000)
    units.run(2, [0], 1000)
    units.board = Switchboard(units.site, units.board.kept)
    assert units.run(5, [1000], 1000)[:, 0].tolist() == [0, 0, 0, 1000, 1000]


def test_the_rc_building_is_heated_by_whole_runs_within_the_cap():
    minutes = Minutes(heaters((1, 2, 3, 3), cap_w=4000), days=1)
    assert set(minutes.power_w.ravel()) == {0, 2000}
    assert minutes.power_w.sum(axis=1).max() == 4000
    assert minutes.shortest_s(on=True) == minutes.shortest_s(on=False) == 300
    assert minutes.kpis.comfort_index[1] < 0.1
