import pytest

from tests.chaos.trial import violation_in


@pytest.mark.parametrize("first", range(0, 300, 50))
def test_the_promise_holds_through_faults_and_the_building_recovers(first):
    assert list(filter(None, map(violation_in, range(first, first + 50)))) == []


def test_with_the_guard_off_the_same_trials_find_the_cap_broken():
    assert any("over the cap" in (violation_in(seed, guard=False) or "") for seed in range(20))
