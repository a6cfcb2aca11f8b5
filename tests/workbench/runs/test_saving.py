"""A run's bill as a month's, and the split of a saving, against answers worked out by hand."""

import pytest

from tests.support.cycling_shop import cycling_shop, meter
from tests.support.scores import scores
from tests.support.sites import make_site
from zonewatt.kpis import Scorecard
from zonewatt_workbench.runs.saving import monthly_bill, schedule_only, split_saving

BY_THE_MONTH = {"demand_charges": [{"price": 20}]}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("start", "days", "tariff", "demand_cost"),
    [
        ("2026-07-06", 7, {}, 0),
        ("2026-07-06", 7, {"demand_charge": 18}, 90),
        ("2026-07-06", 7, BY_THE_MONTH, 100),
        ("2026-07-25", 7, BY_THE_MONTH, 100),  # it ends with the month
        ("2026-07-28", 7, BY_THE_MONTH, 100),  # it is billed for two
        ("2026-07-06", 7, BY_THE_MONTH | {"billing_day": 9}, 100),
        ("2026-12-28", 7, BY_THE_MONTH | {"demand_charge": 18}, 190),
        ("2026-07-01", 33, BY_THE_MONTH | {"demand_charge": 18}, 190),
    ],
)
def test_a_steady_load_costs_the_same_a_month_wherever_the_run_lies(start, days, tariff, demand_cost):
    """5 kW for 720 hours at 0.10 is 360."""
    site = cycling_shop(start=start, tariff=tariff)
    scorecard = Scorecard(site)
    for step in range(site.steps_in(days)):
        scorecard.add(meter(site, step, other_w=500.0, price=0.1))
    assert monthly_bill(site, scorecard.kpis()) == pytest.approx(360 + demand_cost)


def test_the_parts_add_up_to_the_saving_and_one_may_be_negative():
    split = split_saving(
        make_site(),
        thermostats=scores(days=6, bill=200, ic_k=(0, 0, 0.1)),
        scheduled=scores(days=6, bill=182, ic_k=(0, 0, 0.1)),
        capped=scores(days=6, bill=168, ic_k=(0, 0.2, 0.7)),
        planned=scores(days=6, bill=170, ic_k=(0, 0, 0.5)),
    )
    assert (split.total.bill_before, split.total.bill_after) == pytest.approx((1000, 850))
    assert [split.schedule.saved, split.cap.saved, split.plans.saved] == pytest.approx([90, 70, -10])
    assert split.total.added_ic_k == pytest.approx({1: 0, 2: 0, 3: 0.4})
    assert split.plans.added_ic_k == pytest.approx({1: 0, 2: -0.2, 3: -0.2})


def test_the_schedule_alone_has_no_cap_at_any_hour_no_peak_target_and_no_plans():
    caps = [{"from": "00:00", "to": "14:00", "cap_w": 9000}, {"from": "14:00", "to": "24:00", "cap_w": 5000}]
    site = schedule_only(cycling_shop(cap_w=caps, peak_shaving=True, tariff={"demand_charge": 18}))
    assert site.highest_cap_w is None
    assert not site.peak_shaving
    assert site.strategy == "unplanned"


def test_on_a_site_that_takes_watts_the_schedule_alone_is_plain_thermostats_with_no_circuits_cap():
    site = schedule_only(make_site(zone={"circuit": "east"}, circuits={"east": {"cap_w": 500}}))
    assert site.strategy == "reactive"
    assert site.circuits["east"].cap_w > sum(map(site.max_power_of, site.zones))
