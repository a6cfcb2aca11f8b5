import pytest

from tests.chaos import gateway
from tests.chaos.trial import violation_in
from zonewatt.step.faults.detection import FaultDetection


@pytest.mark.parametrize("first", range(0, 100, 50))
def test_the_promise_holds_through_faults_and_the_building_recovers(first):
    assert list(filter(None, map(violation_in, range(first, first + 50)))) == []


def test_with_the_guard_off_the_same_trials_find_the_cap_broken():
    assert any("over the cap" in (violation_in(seed, guard=False) or "") for seed in range(20))


@pytest.mark.parametrize("first", range(0, 60, 30))
def test_the_gateway_keeps_the_cap_and_the_rooms_whatever_its_devices_do(first):
    assert list(filter(None, map(gateway.violation_in, range(first, first + 30)))) == []


def test_with_the_guard_off_the_gateways_trials_find_the_cap_broken():
    assert any("over the cap" in (gateway.violation_in(seed, guard=False) or "") for seed in range(0, 20, 2))


def test_with_every_reading_believed_they_find_rooms_driven_from_their_bands(monkeypatch):
    monkeypatch.setattr(FaultDetection, "temp_c", property(lambda self: self._read_c))
    monkeypatch.setattr(FaultDetection, "holds", {})
    assert any("with a sensor that" in (gateway.violation_in(seed) or "") for seed in range(1, 20, 2))
