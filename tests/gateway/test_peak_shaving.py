"""The gateway under a peak target, with units that cycle, on virtual time."""

import pytest
from pydantic import TypeAdapter

from tests.gateway.bench import Bench
from tests.gateway.rooftop_units import RooftopBench
from tests.gateway.test_cycling import HOURS, NOON, QUICK, own_peak_w
from tests.support.rooftops import Shop
from zonewatt.messages import PeakEntry, Settings
from zonewatt.step.checkpoint import Checkpoint

pytestmark = pytest.mark.slow

SHOP = Shop(staged=False)
TARIFF = {"demand_charges": [{"price": 18}], "periods": [{"from": "00:00", "to": "24:00", "price": 0.1}]}
SHAVING = {"peak_shaving": True, "cap_w": None, "tariff": TARIFF} | QUICK


@pytest.fixture
def bench():
    bench = RooftopBench(SHOP, NOON, **SHAVING)
    bench.windows_w = bench.run(HOURS)
    return bench


def month_peak(bench, time):
    (charge,) = bench.gateway.conductor.peaks.status(time).charges
    return charge


def test_a_peak_that_was_set_before_is_held_once_it_is_entered():
    peak_w = 0.8 * own_peak_w(SHOP)
    bench = RooftopBench(SHOP, NOON, **SHAVING | {"comfort_kwh_per_m2": 1e-4})
    settings = Settings(revision=1, peaks=[PeakEntry(id=1, time=bench.site.time_of(4), peak_w=peak_w)])
    bench.allocator.change(settings)
    bench.gateway.handle(settings, 0)
    windows_w = bench.run(HOURS)
    assert 0.9 * peak_w < windows_w[4:].mean() < windows_w.max() <= 1.01 * peak_w


def test_a_first_start_at_noon_leaves_the_rooms_as_they_would_be_and_calls_nothing_a_fault(bench):
    unshaved = RooftopBench(SHOP, NOON, **QUICK)
    unshaved.run(HOURS)
    assert bench.comfort_k() == pytest.approx(unshaved.comfort_k(), abs=0.01)
    assert bench.notices == set()


def test_the_months_peak_is_the_meters_highest_window(bench):
    assert month_peak(bench, bench.time).peak_w == pytest.approx(bench.windows_w[:-1].max(), rel=0.02)


def test_the_peak_and_the_target_outlive_a_restart(bench):
    bench.run(1.5)
    bench.gateway.checkpoint()
    assert month_peak(bench, bench.time).target_w
    stored = TypeAdapter(Checkpoint)
    again = Bench(bench.site, stored.validate_json(stored.dump_json(bench.saved[-1])))
    assert month_peak(again, bench.time) == month_peak(bench, bench.time)
