"""The reports in °F, in a real browser."""

import json
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.logs import history, write_log
from tests.support.processes import run_zonewatt

pytestmark = pytest.mark.slow


def drawn(page, figure, key, trace=0):
    """As plotly has read them, and so as it draws them."""
    script = "(node, [trace, key]) => Array.from(node._fullData[trace][key])"
    return np.array(page.locator(".plotly-graph-div").nth(figure).evaluate(script, [trace, key]), float)


def test_a_report_turns_to_fahrenheit_and_back_and_remembers(page, tmp_path):
    done = run_zonewatt("simulate", "three-zone", "--days", 1, "--cap-w", 900, "--json", "--out", tmp_path)
    page.goto((tmp_path / "report.html").as_uri())
    story = page.locator(".lead").inner_text()
    worst_k = float(re.search(r"([\d.]+) K too warm", story)[1])
    air_c, power_kw, worst_ic = drawn(page, 0, "y", 1), drawn(page, 1, "y"), drawn(page, 2, "upperfence", 2)
    high_c = drawn(page, 0, "base") + drawn(page, 0, "y")

    page.get_by_label("°F").check()
    expect(page.locator(".lead")).to_contain_text(f"{worst_k * 1.8:.1f} °F too warm")
    hours = page.get_by_role("row", name="Discomfort a zone (°F h)").locator("td").inner_text()
    assert float(hours) == pytest.approx(json.loads(done.stdout)["discomfort_kh"] * 1.8, abs=0.15)
    assert drawn(page, 0, "y", 1) == pytest.approx(air_c * 1.8 + 32)
    assert drawn(page, 0, "base") + drawn(page, 0, "y") == pytest.approx(high_c * 1.8 + 32)
    assert drawn(page, 1, "y") == pytest.approx(power_kw)
    assert drawn(page, 2, "upperfence", 2) == pytest.approx(worst_ic * 1.8, abs=1e-3)
    assert re.findall(r"°C|\bK\b", page.locator("body").inner_text()) == ["°C"]  # the choice itself

    page.reload()
    expect(page.get_by_label("°F")).to_be_checked()
    page.get_by_label("°C").check()
    expect(page.locator(".lead")).to_have_text(story)
    assert drawn(page, 0, "y", 1) == pytest.approx(air_c)


@pytest.mark.parametrize("locale", ["en-US"])
def test_in_the_us_every_panel_of_the_fronts_opens_in_fahrenheit(page, tmp_path):
    arguments = ("--days", 0.5, "--cap-w", 300, "--alpha", 1, "--json", "--out", tmp_path)
    points = json.loads(run_zonewatt("pareto", "three-zone", *arguments).stdout)
    last = next(each for each in points if (each["cap"], each["priority"]) == ("tight", 3))
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.get_by_text("Ic, °F")).to_have_count(2)
    assert last["comfort_index"] > 0.1
    assert drawn(page, 1, "y", 2) == pytest.approx([last["comfort_index"] * 1.8], abs=1e-3)


def test_a_fits_plot_converts_its_temperatures_and_not_its_heat(page, tmp_path):
    columns = "--temp room --outdoor outdoor --power power --mode heating"
    run_zonewatt("fit", write_log(tmp_path, history()), *columns.split(), cwd=tmp_path)
    page.goto(next(tmp_path.glob("*.html")).as_uri())
    heat_kw, outdoor_c = drawn(page, 0, "y", 2), drawn(page, 0, "y", 3)
    page.get_by_label("°F").check()
    expect(page.get_by_text("outdoor, °F")).to_be_visible()
    assert drawn(page, 0, "y", 2) == pytest.approx(heat_kw, nan_ok=True)
    assert drawn(page, 0, "y", 3) == pytest.approx(outdoor_c * 1.8 + 32, nan_ok=True)
