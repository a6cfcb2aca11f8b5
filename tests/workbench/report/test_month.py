"""What `compare` tells an owner, from hand-made scores. Six days are a fifth of a month."""

from tests.support.cycling_shop import cycling_shop
from tests.support.scores import scores
from tests.support.sites import make_site
from zonewatt_workbench.report.month import tell_month
from zonewatt_workbench.runs.saving import change_between, split_saving

FLAT = {"currency": "USD", "periods": [{"from": "00:00", "to": "24:00", "price": 0.1}]}


def told(site, before, after):
    return tell_month(site, change_between(site, before, after))


def test_the_first_sentence_has_both_bills_and_the_comfort_and_the_parts_follow():
    site = cycling_shop(tariff=FLAT | {"demand_charge": 18}, peak_shaving=True)
    split = split_saving(
        site,
        thermostats=scores(6, bill=200, peak_w=9000),
        scheduled=scores(6, bill=182, ic_k=(0, 0, 0.04)),
        capped=scores(6, bill=168, ic_k=(0, 0.2, 0.7)),
        planned=scores(6, bill=170, ic_k=(0, 0.2, 0.5), peak_w=7400),
    )
    month = tell_month(site, split.total, split)
    assert month.answer == (
        "In simulation, a month would cost 850 USD with zonewatt and 1,000 USD without, which is 150 USD (15.0%) less; "
        "priorities 2 and 3 are on average 0.20 and 0.50 K further outside their bands. "
        "The peak is 7,400 W with it and 9,000 W without."
    )
    assert month.parts == [
        "The schedule, which you could set on the thermostats yourself, saves 90 USD; "
        "comfort is the same, to within 0.05 K.",
        "Shaving the peak saves 70 USD; priorities 2 and 3 are on average 0.20 and 0.66 K further outside their bands.",
        "Planning ahead costs 10 USD more; priority 3 is on average 0.20 K nearer its band.",
    ]
    assert month.basis.startswith("This is 6 simulated days from 2026-07-08, scaled to 30")


def test_it_says_so_when_zonewatt_costs_more_and_when_comfort_moves_both_ways():
    before = scores(6, bill=10, ic_k=(0.3, 0, 0))
    after = scores(6, bill=10.5, ic_k=(0, 0, 0.1))
    assert told(make_site(tariff=FLAT), before, after).answer.endswith(
        "which is 2.50 USD (5.0%) more; priority 3 is on average 0.10 K further outside its band, "
        "and priority 1 is on average 0.30 K nearer its band."
    )


def test_a_building_that_draws_nothing_costs_the_same():
    assert "0.00 USD without, which is the same;" in told(make_site(tariff=FLAT), scores(), scores()).answer


def test_the_parts_add_up_as_they_are_rounded():
    """The months cost 1,000.4, 999.8, 999.2 and 998.6. Rounding each part would make 3 of a saving of 1."""
    site = cycling_shop(tariff=FLAT)
    bills = {"thermostats": 1000.4, "scheduled": 999.8, "capped": 999.2, "planned": 998.6}
    split = split_saving(site, **{name: scores(30, bill=bill) for name, bill in bills.items()})
    month = tell_month(site, split.total, split)
    assert "which is 1 USD (0.1%) less" in month.answer
    assert [part.split(" saves ")[1].split(";")[0] for part in month.parts] == ["nothing", "1 USD", "nothing"]


def test_it_says_when_a_run_touches_two_billing_months_and_when_energy_has_no_price():
    site = make_site(start="2026-07-28", tariff={"demand_charges": [{"price": 20}]})
    week = told(site, scores(7), scores(7)).basis
    assert "touches 2 billing months" in week
    assert "a kWh counts as 1" in week
    assert "billing months" not in told(site, scores(4), scores(4)).basis
