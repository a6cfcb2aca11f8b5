"""The month's peak, under a clock that is wrong for a while."""

from tests.support.shaver import Shaver
from tests.support.sites import make_site
from zonewatt.step.checkpoint import PeakMemory
from zonewatt.step.peak.shaver import BilledStep, PeakShaver


def test_windows_in_other_months_neither_erase_it_nor_stop_it_rising():
    shaver = Shaver().draw(30)
    for wrong in ("2027-01-01", "2027-02-01", "1970-06-01"):
        shaver.go_to(wrong).draw(10)
    assert shaver.go_to("2026-01-02").status[0].peak_w == 30_000
    assert shaver.draw(35).status[0].peak_w == 35_000


def test_a_step_that_comes_again_counts_once_in_its_window():
    site = make_site(tariff={"demand_charges": [{"price": 18}], "demand_window_s": 1800})
    shaver = PeakShaver(site, 0.1, PeakMemory())
    for step in (0, 1, 1):
        shaver.end_step(BilledStep(site.time_of(step).timestamp(), 1000.0))
    assert shaver.status(site.time_of(2)).charges[0].peak_w == 1000
