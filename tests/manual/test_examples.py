"""The site files that people copy are valid, and do what their comments say. None contacts a device."""

from pathlib import Path

import pytest
from typer.testing import CliRunner

from zonewatt.site import load_site
from zonewatt_workbench.cli import app
from zonewatt_workbench.simulation import simulate

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.yaml")), ids=lambda path: path.stem)
def test_an_example_passes_check_with_no_warning(path, caplog):
    checked = CliRunner().invoke(app, ["check", str(path)], catch_exceptions=False)
    assert checked.exit_code == 0
    assert checked.stdout.startswith(f"{path.stem} is a valid site")
    assert checked.stderr == ""
    assert caplog.messages == []


def test_the_shop_shaves_its_peak_at_the_stockrooms_expense():
    site = load_site(EXAMPLES / "shop.yaml")
    steps = []
    scores = simulate(site, days=0.65, on_step=steps.append)
    assert steps[-1].cap_w < steps[-1].hard_cap_w == 24_000
    assert scores.cap_exceeded_steps == 0
    assert scores.comfort_index[1] < 0.02
    assert scores.comfort_index[3] > 0.05


def test_the_school_warms_up_within_its_cap():
    scores = simulate(load_site(EXAMPLES / "school.yaml"), days=0.5)
    assert 18_000 < scores.peak_w <= 22_000
    assert scores.cap_exceeded_steps == 0
    assert scores.comfort_index[1] < 0.05


def test_the_clinic_uses_its_whole_cap_and_only_the_waiting_room_goes_short():
    scores = simulate(load_site(EXAMPLES / "clinic.yaml"), days=1)
    assert scores.peak_w == pytest.approx(4000, abs=10)
    assert scores.cap_exceeded_steps == 0
    assert scores.comfort_index[1] < 0.01
    assert scores.comfort_index[2] < 0.01
    assert scores.comfort_index[3] > 0.02
