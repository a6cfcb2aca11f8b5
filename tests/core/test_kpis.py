import numpy as np
import pytest

from tests.support.sites import make_site, site_data
from zonewatt.kpis import Scorecard
from zonewatt.messages import Meter


def test_scores_match_a_worked_example():
    zones = site_data([2, 7, 7])["zones"]
    zones[2]["area_m2"] = 24
    occupied_for_two_steps = {"always": [{"from": "00:00", "to": "00:30", "low_c": 22, "high_c": 24}]}
    site = make_site(zones=zones, schedules=occupied_for_two_steps)
    scorecard = Scorecard(site)
    steps = [  # temperatures, requests, powers, price
        ([24.2, 25, 21], [400, 400, 400], [400, 400, 200], 1.0),
        ([23.0, 27, 24], [800, 400, 0], [800, 400, 0], 2.0),
        ([30.0, 30, 30], [0, 0, 0], [0, 0, 0], 3.0),
    ]
    for step, (*arrays, price) in enumerate(steps):
        temp_c, request_w, power_w = np.array(arrays, dtype=float)
        # Overridden priorities, which must not change how a zone is scored.
        record = {"priority": [1, 1, 1], "temp_c": temp_c, "request_w": request_w, "power_w": power_w}
        scorecard.add(Meter(run=1, step=step, time=site.time_of(step), cap_w=1000, price=price, **record))
    kpis = scorecard.kpis()
    assert kpis.comfort_index == pytest.approx({2: 0.2 / 2, 7: (1 + 3 + 1) / 4})
    assert kpis.comfort_overall == pytest.approx((0.1**2 + 0.1 * 1.25**2) ** 0.5)
    assert kpis.comfort_by_area == pytest.approx((0.1 + 2 + 2 * 0.5) / 4)
    assert kpis.comfort_worst_zone == 2
    assert kpis.discomfort_kh == pytest.approx(5.2 / 4 / 3)
    assert kpis.energy_rate_w == {2: 600, 7: 250}
    assert (kpis.energy_kwh, kpis.cost) == pytest.approx((0.55, 0.25 + 0.6))
    assert (kpis.peak_w, kpis.cap_exceeded_steps, kpis.trimmed_steps) == (1200, 1, 1)
    assert kpis.travel_kw == pytest.approx(0.6 + 1.2)


@pytest.mark.parametrize(("days", "kw_months"), [(6, 3 * 6 / 30), (30, 3), (45, 3 + 1 * 15 / 30)])
def test_the_bill_adds_the_demand_charge_on_each_months_peak(days, kw_months):
    site = make_site([1], step_s=3600, tariff={"demand_charge": 18})
    scorecard = Scorecard(site)
    for step in range(24 * days):
        power_w = np.array([3000.0 if step == 5 else 1000.0])
        record = {"priority": [1], "temp_c": np.array([23.0]), "request_w": power_w, "power_w": power_w}
        scorecard.add(Meter(run=1, step=step, time=site.time_of(step), cap_w=5000, price=0.1, **record))
    assert scorecard.kpis().bill == pytest.approx(0.1 * (24 * days + 2) + 18 * kw_months)
