import csv
import json

import pytest

from tests.support.processes import run_zonewatt
from zonewatt.kpis import Kpis

pytestmark = pytest.mark.slow


def test_a_new_site_passes_its_check_and_is_never_overwritten(tmp_path):
    assert run_zonewatt("init", cwd=tmp_path).returncode == 0
    assert "my-building is a valid site" in run_zonewatt("check", "site.yaml", cwd=tmp_path).stdout
    (tmp_path / "site.yaml").write_text("mine")
    assert run_zonewatt("init", cwd=tmp_path).returncode == 2
    assert (tmp_path / "site.yaml").read_text() == "mine"


def test_simulate_prints_json_alone_and_writes_files_that_agree_with_it(tmp_path):
    result = run_zonewatt("simulate", "three-zone", "--days", 3, "--json", "--out", tmp_path)
    kpis = Kpis.model_validate_json(result.stdout)
    assert Kpis.model_validate_json((tmp_path / "kpis.json").read_text()) == kpis
    with (tmp_path / "steps.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 3 * 288
    assert (rows[0]["time"], rows[0]["occupied"], rows[0]["high_c"]) == ("2026-07-08T00:00:00+08:00", "0", "")
    assert sum(float(row["power_w"]) for row in rows) / 4000 == pytest.approx(kpis.energy_kwh)
    over_k = [
        float(row["temp_c"]) - float(row["high_c"]) for row in rows if row["zone"] == "103" and row["high_c"]
    ]
    report = (tmp_path / "report.html").read_text()
    assert f"zone 103 was {max(over_k):.1f} K too warm" in report
    assert "priority 1 stayed in band" in report
    assert "<script src" not in report


def test_compare_gives_every_strategy_by_name(tmp_path):
    result = run_zonewatt(
        "compare", "three-zone", "--days", 0.6, "--cap-w", 1800, "--json", "--out", tmp_path
    )
    scores = {name: kpis["comfort_overall"] for name, kpis in json.loads(result.stdout).items()}
    assert len(scores) == 6
    assert max(scores, key=scores.get) == "decentralized"
    assert "highest under decentralized" in (tmp_path / "report.html").read_text()
    assert (tmp_path / "reactive" / "steps.csv").exists()


def test_pareto_fronts_trade_energy_for_comfort_and_coincide_under_a_loose_cap(tmp_path):
    arguments = ("--days", 0.55, "--cap-w", 800, "--alpha", "0.01,10", "--theta", "1,0.5,0.2")
    result = run_zonewatt("pareto", "three-zone", *arguments, "--json", "--out", tmp_path)
    first = {
        (p["cap"], p["strategy"], p["alpha"]): p for p in json.loads(result.stdout) if p["priority"] == 1
    }
    thrifty, lavish = first["loose", "one-to-one", 0.01], first["loose", "one-to-one", 10]
    assert thrifty["energy_kwh"] < lavish["energy_kwh"]
    assert thrifty["comfort_index"] > lavish["comfort_index"]
    assert first["loose", "decentralized", 10]["energy_kwh"] == pytest.approx(lavish["energy_kwh"])
    tight = [
        first["tight", scheme, 10]["comfort_index"]
        for scheme in ("one-to-one", "centralized", "decentralized")
    ]
    assert tight == sorted(tight)
    assert "A tight cap" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("simulate towr", "did you mean 'tower'"),
        ("simulate tower --cap-w -5", "--cap-w: should be greater than or equal to 0"),
        ("simulate tower --start 8/7/2026", "--start: '8/7/2026' is not a date"),
        ("simulate tower --days 0", "--days"),
        ("simulate tower --out /dev/null/x", "--out"),
        ("compare tower --strategy fastest", "--strategy"),
        ("pareto tower --theta 1,2", "--theta"),
        ("up tower --strategy centralized", "one process only"),
        ("up tower --http-port 0 --broker http://x", "--broker"),
        ("zone tower --zone 1001", "no zone '1001'"),
    ],
)
def test_bad_input_exits_with_2_and_one_line_that_names_the_cause(tmp_path, arguments, cause):
    result = run_zonewatt(*arguments.split(), cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert cause in result.stderr
    assert len(result.stderr.splitlines()) == 1
