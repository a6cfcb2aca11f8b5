import numpy as np
import pytest

from tests.chaos import gateway
from tests.chaos.trial import violation_in
from zonewatt.guard import Caps
from zonewatt.step import conductor
from zonewatt.step.faults.detection import FaultDetection
from zonewatt_allocator.operator.store import Store
from zonewatt_gateway.outputs.scale import SetpointScale


@pytest.mark.slow
@pytest.mark.parametrize("first", range(0, 100, 50))
def test_the_promise_holds_through_faults_and_the_building_recovers(first):
    assert list(filter(None, map(violation_in, range(first, first + 50)))) == []


@pytest.mark.slow
def test_with_the_guard_off_the_same_trials_find_the_cap_broken():
    assert any("over the cap" in (violation_in(seed, guard=False) or "") for seed in range(20))


@pytest.mark.slow
@pytest.mark.parametrize("first", range(0, 60, 30))
def test_the_gateway_keeps_the_cap_and_the_rooms_whatever_its_devices_do(first):
    assert list(filter(None, map(gateway.violation_in, range(first, first + 30)))) == []


@pytest.mark.slow
def test_with_the_guard_off_the_gateways_trials_find_the_cap_broken():
    assert any("over the cap" in (gateway.violation_in(seed, guard=False) or "") for seed in range(0, 20, 2))


@pytest.mark.slow
def test_with_every_reading_believed_they_find_rooms_driven_from_their_bands(monkeypatch):
    monkeypatch.setattr(FaultDetection, "temp_c", property(lambda self: self._read_c))
    monkeypatch.setattr(FaultDetection, "holds", {})
    assert any("with a sensor that" in (gateway.violation_in(seed) or "") for seed in range(1, 20, 2))


def is_found(failure, find, seeds):
    return any(failure in (find(seed) or "") for seed in seeds)


def test_with_set_points_unbounded_they_find_one_beyond_a_limit(monkeypatch):
    monkeypatch.setattr(SetpointScale, "to_device", lambda self, setpoint_c: 7.0)
    assert is_found("beyond its limits", gateway.violation_in, range(0, 80, 4))


@pytest.mark.slow
def test_with_limits_not_served_first_they_find_comfort_served_before_them(monkeypatch):
    trim = Caps.trim
    monkeypatch.setattr(
        Caps, "trim", lambda self, watts, priorities, first_w=None: trim(self, watts, priorities)
    )
    assert is_found("before a limit", violation_in, range(3, 200, 5))


@pytest.mark.slow
def test_with_the_settings_ignored_they_find_a_cap_that_no_operator_raised(monkeypatch):
    monkeypatch.setattr(conductor, "caps_from", lambda site, *_: np.full(site.horizon_steps, 1e6))
    assert is_found("no operator raised", gateway.violation_in, range(0, 40, 2))


@pytest.mark.slow
def test_with_nothing_stored_they_find_an_acknowledged_change_lost(monkeypatch):
    monkeypatch.setattr(Store, "save", lambda *_: None)
    assert is_found("acknowledged change is lost", violation_in, range(40))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [125, 1429, 1441, 2289, 2726, 2864, 3034, 3589, 4090, 4405])
def test_trials_that_once_found_a_fault_pass(seed):
    assert gateway.violation_in(seed) is None
