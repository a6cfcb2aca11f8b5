"""Demand charges, against bills worked out by hand."""

from datetime import datetime

import numpy as np
import pytest

from tests.support.sites import ROOT, make_site, write_site
from zonewatt.errors import InputError
from zonewatt.kpis import Scorecard
from zonewatt.messages import Meter
from zonewatt.peaks import PeakBook
from zonewatt.site import load_site
from zonewatt.site.document import read_document
from zonewatt.site.schema import Tariff

WINTER_DAYS = {"months": "nov-mar", "periods": [{"from": "07:00", "to": "19:00", "days": "mon-fri"}]}
STEPS = [
    {"from_w": 1000 * kw, "price": price} for kw, price in ((15, 604), (20, 740), (25, 1408), (50, 2080))
]


def cost(charges, windows_kw, **more):
    book = PeakBook(Tariff(demand_charges=charges, **more))
    for start, kw in windows_kw.items():
        book.note(datetime.fromisoformat(start), 1000 * kw)
    return book.cost()


@pytest.mark.parametrize(
    ("tuesday", "sunday", "bill"), [("2026-01-06", "2026-01-11", 4800), ("2026-04-07", "2026-04-12", 1800)]
)
def test_each_charge_has_its_own_peak_in_its_own_season_and_hours(tuesday, sunday, bill):
    charges = [{"price": 40}, {"price": 100} | WINTER_DAYS]
    assert cost(charges, {f"{tuesday} 09:00": 30, f"{sunday} 09:00": 45}) == bill


def test_a_window_counts_by_its_start():
    windows_kw = {"2026-01-06 06:45": 50, "2026-01-06 18:45": 10, "2026-01-06 19:00": 50}
    assert cost([{"price": 1} | WINTER_DAYS], windows_kw) == 10


@pytest.mark.parametrize(
    ("days_kw", "bill"),
    [([27, 23.9, 23.9, 23], 740), ([27, 26, 23], 1408), ([27, 26, 23, 49, 49, 49], 1408), ([14], 0)],
)
def test_steps_go_by_the_mean_of_the_highest_days(days_kw, bill):
    windows_kw = {
        f"2026-01-{day:02} {hour}:00": kw for day, kw in enumerate(days_kw, 1) for hour in (10, 11, 12)
    }
    assert cost([{"peaks": 3, "steps": STEPS}], windows_kw) == bill


def test_a_floor_is_billed_where_the_peak_is_lower():
    assert cost([{"price": 4, "floor_w": 2500}], {"2026-01-06 09:00": 1, "2026-02-06 09:00": 3}) == 10 + 12


def test_under_a_ratchet_a_kilowatt_on_a_new_high_costs_nearly_ten_months_worth():
    charges = [{"price": 12, "ratchet": {"share": 0.8, "months": 11}}]
    later_kw = {f"{2026 + month // 12}-{month % 12 + 1:02}-10 12:00": 10 for month in range(7, 22)}
    bills = [cost(charges, {"2026-07-10 12:00": kw} | later_kw) for kw in (100, 101)]
    assert bills[1] - bills[0] == pytest.approx(12 * (1 + 0.8 * 11))


@pytest.mark.parametrize(("billing_day", "bill"), [(1, 30), (15, 50), (14, 30)])
def test_a_month_begins_on_the_billing_day(billing_day, bill):
    windows_kw = {"2026-01-14 23:45": 20, "2026-01-15 00:00": 30}
    assert cost([{"price": 1}], windows_kw, billing_day=billing_day) == bill


def test_the_bill_has_each_calendar_month_whole_beside_the_charge_by_days_and_leaves_out_estimates():
    tariff = {
        "demand_charge": 30,
        "demand_charges": [{"price": 10}],
        "periods": [{"from": "00:00", "to": "24:00", "price": 0}],
    }
    site = make_site([1], step_s=3600, start="2026-07-31", tariff=tariff)
    scorecard = Scorecard(site)
    for step in range(48):
        power_w = np.array([{23: 3000.0, 30: 9000.0, 47: 2000.0}.get(step, 1000.0)])
        record = {"priority": [1], "temp_c": np.array([23.0]), "request_w": power_w, "power_w": power_w}
        time = site.time_of(step)
        scorecard.add(Meter(run=1, step=step, time=time, cap_w=1e4, price=0, estimated=step == 30, **record))
        scorecard.kpis()
    assert scorecard.kpis().bill == pytest.approx(10 * 3 + 10 * 2 + 30 * 3 * 2 / 30)


@pytest.mark.parametrize(
    ("charge", "cause"),
    [
        ({"floor_w": 1}, r"demand_charges\[0\]: give either a `price` for each kW, or `steps`"),
        ({"price": 1, "steps": STEPS}, "give either a `price`"),
        ({"steps": STEPS[::-1]}, "the step from 25,000 W must begin above the one before it"),
        ({"price": 1, "months": "summer"}, "'summer' is not a month"),
        (
            {"price": 1, "ratchet": {"share": 80, "months": 11}},
            "ratchet.share: should be less than or equal to 1",
        ),
        ({"price": 1, "periods": [{"from": "00:00", "to": "24:00", "days": "holidays"}]}, "follow the week"),
    ],
)
def test_a_charge_that_cannot_be_billed_is_refused_with_its_cause(tmp_path, charge, cause):
    with pytest.raises(InputError, match=cause):
        load_site(write_site(tmp_path, tariff={"demand_charges": [charge]}))


def test_the_manuals_examples_are_valid(tmp_path):
    blocks = (ROOT / "docs/demand-charges.md").read_text("utf-8").split("```yaml")[1:]
    assert len(blocks) == 3
    for block in blocks:
        (tmp_path / "tariff.yaml").write_text(block.partition("```")[0])
        assert Tariff.model_validate(read_document(tmp_path / "tariff.yaml").data["tariff"]).demand_charges
