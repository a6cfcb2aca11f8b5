"""The commands on a site with a tariff, and with peak shaving."""

import json
from html import escape

import pytest

from tests.gateway.shop import shop_data
from tests.support.processes import run_zonewatt
from tests.support.sites import make_site, write_site
from zonewatt.site import load_site
from zonewatt_workbench.commands.sites import TEMPLATE
from zonewatt_workbench.importing.site_file import TARIFF_HINT
from zonewatt_workbench.runs.batch import Job
from zonewatt_workbench.runs.comparison import compare_strategies
from zonewatt_workbench.runs.sweep import sweep_caps
from zonewatt_workbench.simulation import Rig, simulate

pytestmark = pytest.mark.slow

TARIFF = {"currency": "USD", "demand_charge": 18, "periods": [{"from": "00:00", "to": "24:00", "price": 1}]}
SHAVING = {"tariff": TARIFF, "peak_shaving": True, "cap_w": None, "horizon_steps": 8}
#: Three hours, of which a month has 240.
DAYS = 0.125


def write_shop(folder):
    path = folder / "shop.yaml"
    path.write_text(json.dumps(shop_data(**SHAVING)))
    return path


def test_compare_opens_with_the_months_bills_and_splits_the_saving_in_three(tmp_path):
    out = tmp_path / "out"
    lines = run_zonewatt("compare", write_shop(tmp_path), "--days", DAYS, "--out", out).stdout.splitlines()
    kpis = json.loads((out / "kpis.json").read_text())
    ours = 240 * kpis["negotiated"]["bill"]
    theirs = 240 * kpis["uncontrolled"]["bill"]
    assert f"a month would cost {ours:,.0f} USD with zonewatt and {theirs:,.0f} USD without" in lines[0]
    assert [line.split()[1] for line in lines[1:4]] == ["The", "Shaving", "Planning"]
    assert f'<p class="lead">{escape(lines[0])}</p>' in (out / "report.html").read_text("utf-8")
    assert len(kpis) == 8
    assert {each.name for each in out.iterdir() if each.is_dir()} == set(kpis)


def test_named_strategies_give_the_months_bills_and_no_split(tmp_path):
    named = ("--strategy", "uncontrolled,negotiated")
    lines = run_zonewatt("compare", write_shop(tmp_path), "--days", DAYS, *named).stdout.splitlines()
    assert lines[0].startswith("In simulation, a month would cost")
    assert lines[1].startswith("This is 0.12 simulated days")


def jobs_of(site):
    return [
        Job(site.model_copy(update={"strategy": name}), Rig(), 12) for name in (site.strategy, "reactive")
    ]


def test_a_site_that_takes_watts_is_compared_with_thermostats_that_have_no_cap():
    site = make_site(tariff=TARIFF, cap_w=300, horizon_steps=8)
    compared = compare_strategies(site, jobs_of(site), splits=True)
    free = simulate(make_site(tariff=TARIFF, cap_w=1e6, strategy="reactive"), DAYS)
    assert compared.total.bill_before == pytest.approx(240 * free.bill)
    assert compared.split.schedule.saved == 0
    assert compared.split.cap.saved > 0
    assert compared.runs["reactive"].kpis.peak_w == pytest.approx(300)


def test_a_site_with_no_tariff_has_no_bill_to_speak_of():
    site = make_site(horizon_steps=8)
    assert compare_strategies(site, jobs_of(site), splits=True).total is None


def test_a_sweep_turns_peak_shaving_off():
    shaving = sweep_caps(make_site(**SHAVING), Rig(), 12, [5000.0])
    fixed = simulate(make_site(tariff=TARIFF, cap_w=5000, horizon_steps=8), DAYS)
    assert shaving.caps[0].bill == pytest.approx(fixed.bill)
    assert "Peak shaving was off" in shaving.summary


def test_pareto_asks_for_a_cap_where_the_site_has_none(tmp_path):
    result = run_zonewatt("pareto", write_site(tmp_path, **SHAVING))
    assert result.returncode == 2
    assert "--cap-w" in result.stderr


def test_check_says_what_is_billed_and_that_the_peak_is_shaved(tmp_path):
    summer = {"price": 20, "months": "jun-aug", "floor_w": 2500}
    site = write_site(tmp_path, **SHAVING | {"tariff": TARIFF | {"demand_charges": [summer]}})
    said = run_zonewatt("check", site).stdout
    assert "Cap      none; the zones can draw 6,000 W" in said
    assert "Billed   18 a kW on each month's highest demand window\n" in said
    assert "20 a kW on each month's highest demand window, in Jun Jul Aug, at least 2,500 W" in said
    assert "Peak     shaved" in said
    capped = run_zonewatt("check", site, "--cap-w", 900).stdout
    assert "Cap      900 W" in capped
    assert "Peak     shaved" in capped


def test_the_templates_comments_make_a_site_that_shaves_its_peak(tmp_path):
    text = TEMPLATE.read_text()
    for key in ("peak_shaving:", "demand_charge:"):
        text = text.replace(f"# {key}", key)
    (tmp_path / "site.yaml").write_text(text)
    assert load_site(tmp_path / "site.yaml").peak_shaving


def test_the_comments_of_an_imported_file_make_a_site_that_shaves_its_peak(tmp_path):
    assert all(line.startswith("# ") for line in TARIFF_HINT)
    keys = [f"{key}: {json.dumps(value)}" for key, value in shop_data(cap_w=None).items()]
    uncommented = [line.removeprefix("# ") for line in TARIFF_HINT[1:]]
    (tmp_path / "site.yaml").write_text("\n".join(keys + uncommented))
    site = load_site(tmp_path / "site.yaml")
    assert site.peak_shaving
    assert site.tariff.demand_charge == 18
