import json
import re

import numpy as np
import pytest
from ruamel.yaml import YAML
from typer.testing import CliRunner

from tests.support import logs
from tests.support.logs import history, write_log
from tests.support.processes import run_zonewatt
from tests.support.sites import make_site, public_data, write_site
from zonewatt.errors import InputError
from zonewatt.site import BUILT_IN, load_site
from zonewatt.site.fitted import read_model
from zonewatt_plant.weather.series import Weather
from zonewatt_workbench.cli import app
from zonewatt_workbench.simulation import Rig, simulate

pytestmark = pytest.mark.slow

COLUMNS = "--temp room --outdoor outdoor --power power --solar sun"
ROOM = f"{COLUMNS} --mode heating"


@pytest.fixture
def fit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def fit(log, options):
        path = write_log(tmp_path, log) if isinstance(log, dict) else log
        result = CliRunner().invoke(
            app, ["fit", str(path), "--json", *options.split()], catch_exceptions=False
        )
        return json.loads(result.stdout)

    return fit


@pytest.mark.parametrize("gain_w", [0, 400])
def test_a_known_room_is_recovered(fit, gain_w):
    figures = fit(history(gain_w=gain_w), ROOM)
    assert figures["heat_loss_w_per_k"] == pytest.approx(logs.HEAT_LOSS_W_PER_K, rel=0.05)
    assert figures["time_constants_h"] == pytest.approx(logs.TIME_CONSTANTS_H, rel=0.1)
    assert figures["steady_gain_w"] == pytest.approx(gain_w, rel=0.2)
    assert figures["rmse_k"] < 0.1 < 2 < figures["persistence_rmse_k"]


@pytest.mark.parametrize("apart", [True, False])
def test_a_log_of_heating_and_cooling_is_fitted_with_a_cop_for_each(fit, apart):
    log = history(levels_w=(-900.0, 0.0, 2600.0))
    heated_w, cooled_w = log["power"].clip(0) / 2, -log["power"].clip(None, 0) / 3
    words = np.where(heated_w > 0, "Heat", "cooling")
    log |= {"power": cooled_w, "heater": heated_w} if apart else {"power": heated_w + cooled_w, "mode": words}
    figures = fit(
        log, f"{COLUMNS} --cop 3 --heating-cop 2 " + ("--heating-power heater" if apart else "--mode both")
    )
    assert figures["heat_loss_w_per_k"] == pytest.approx(logs.HEAT_LOSS_W_PER_K, rel=0.05)


def test_the_scored_quarter_does_not_touch_the_model(fit, tmp_path):
    log = history(days=4)
    fit(log, f"{ROOM} --out before.yaml")
    log["room"][-250:] += 2 * np.sin(np.arange(250) / 20)
    assert fit(log, f"{ROOM} --out after.yaml")["rmse_k"] > 1
    assert read_model(tmp_path / "after.yaml") == read_model(tmp_path / "before.yaml")


def test_a_zone_is_simulated_and_controlled_with_its_fitted_model(fit, tmp_path):
    log = history()
    figures = fit(log | {"power": log["power"] / 3}, f"{ROOM} --cop 3")
    assert "predicted four hours before" in (tmp_path / figures["plot_file"]).read_text("utf-8")
    zone = {"model": figures["model_file"], "gains_w_per_m2": 0}
    site, meters = load_site(write_site(tmp_path, (1,), zone, mode="heating", cop=3)), []
    assert simulate(site, 7, on_step=meters.append).comfort_index[1] < 0.03
    outdoor_c, *_, sun, _ = Weather(site).over(0, len(meters)).mean(axis=0)
    loss_w = logs.HEAT_LOSS_W_PER_K * (22 - outdoor_c - logs.SUN_M2 * sun / logs.OUTER_W_PER_K)
    assert np.mean([meter.power_w[0] for meter in meters]) == pytest.approx(loss_w / 3, rel=0.05)


def test_a_site_tells_which_way_the_room_faces(fit, tmp_path):
    """The log has the sun on level ground only, and the room has one window, to the east."""
    keys = {"location": {"latitude": 22.55, "longitude": 114.1}, "mode": "heating", "start": "2026-01-12"}
    weather = Weather(make_site(step_s=300, **keys)).over(0, 6 * 288)
    log = history(window_sun=weather[:, 2]) | {"sun": weather[:, 5]}
    write_site(tmp_path, (1,), {"gains_w_per_m2": 0}, **keys)
    figures = fit(log, f"{COLUMNS} --site site.yaml --zone a")
    sun_m2 = read_model(tmp_path / figures["model_file"]).sun_on_mass_m2
    assert sun_m2.east > max(logs.SUN_M2 / 2, 2 * sun_m2.south, 5 * sun_m2.west)


def test_a_gain_that_only_makes_up_for_too_much_loss_is_named_and_not_believed(fit):
    """The heater makes up for a flow that is not logged, which follows the weather and adds up to nothing."""
    log = history(days=10, levels_w=(1200.0, 1300.0, 1500.0))
    log["power"] = log["power"] - 140 * (log["outdoor"] - log["outdoor"].mean())
    figures = fit(log, ROOM)
    assert not figures["heat_loss_is_settled"]
    assert figures["balance_w_per_k"] == pytest.approx(logs.HEAT_LOSS_W_PER_K, rel=0.15)
    assert (
        figures["doubted_gain_w"] > 1000 and figures["doubted_heat_loss_w_per_k"] > 2 * logs.HEAT_LOSS_W_PER_K
    )


@pytest.mark.parametrize("is_wide", [True, False])
def test_a_whole_building_is_fitted_with_the_lines_for_its_site_file(tmp_path, is_wide):
    """The second room is twice the first, and the third was not logged."""
    log, site = history(days=4), write_site(tmp_path, zone={"gains_w_per_m2": 0}, mode="heating", cop=1)
    rooms = {"a": log, "b": log | {"power": 2 * log["power"]}}
    columns = log | {f"{zone} {name}": own[name] for zone, own in rooms.items() for name in ("room", "power")}
    if not is_wide:
        columns = {name: [*log[name], *rooms["b"][name]] for name in log} | {
            "zone": np.repeat(["a", "b"], 4 * 288)
        }
    own = "{zone} " * is_wide
    options = ["--temp", f"{own}room", "--power", f"{own}power", "--outdoor", "outdoor", "--solar", "sun"]
    command = [
        "fit",
        str(write_log(tmp_path, columns)),
        "--site",
        str(site),
        "--out",
        str(tmp_path / "models"),
    ]
    said = CliRunner().invoke(app, command + options, catch_exceptions=False).stdout
    assert re.search(r"c +no model: .*'c", said)
    lines = YAML(typ="safe").load(said.partition("site.yaml:")[2])
    zones = [{"priority": 1, "schedule": "always"} | line for line in lines]
    losses = [zone.model.heat_loss_w_per_k for zone in load_site(write_site(tmp_path, zones=zones)).zones]
    assert losses == pytest.approx([logs.HEAT_LOSS_W_PER_K, 2 * logs.HEAT_LOSS_W_PER_K], rel=0.1)


def test_the_wrong_mode_gives_no_model_and_says_what_to_check(fit, tmp_path):
    figures = fit(history(days=3), f"{COLUMNS} --mode cooling")
    assert (figures["supported"], figures["model_file"]) == (False, None)
    assert "Check --mode" in " ".join(figures["objections"])
    assert not list(tmp_path.glob("*.yaml"))


def test_a_temperature_on_another_clock_is_pointed_out_and_can_be_moved(fit):
    log = history(days=4)
    log["room"] = np.append(log["room"][60:], [np.nan] * 60)
    assert "add 5 to --temp-shift-h" in fit(log, ROOM)["objections"][-1]
    moved = fit(log, f"{ROOM} --temp-shift-h 5")
    assert moved["heat_loss_w_per_k"] == pytest.approx(logs.HEAT_LOSS_W_PER_K, rel=0.1)


@pytest.mark.parametrize(
    ("log", "options", "fault"),
    [
        (history(days=1), ROOM, "spans 1.0 days.* a fit needs 2.* Record a week"),
        (history(days=3) | {"power": np.full(864, 500.0)}, ROOM, "the power hardly changes.* Record a week"),
        (history(days=3) | {"room": np.full(864, 21.0)}, ROOM, "temperature hardly changes.* Record a week"),
        (history(days=3), f"{ROOM} --cop 0", "--cop"),
        (history(days=3), f"{ROOM} --out log.csv", "--out"),
        (history(days=3), f"{ROOM} --site tower --zone 1010", "no zone '1010'; did you mean '101'"),
        (history(days=3), COLUMNS, "--mode is required"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_the_remedy(fit, log, options, fault):
    with pytest.raises(InputError, match=fault):
        fit(log, options)


def test_a_bad_log_exits_with_2(tmp_path):
    (tmp_path / "log.csv").write_text("time,room\n0,20\n")
    result = run_zonewatt("fit", "log.csv", *ROOM.split(), cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr.startswith("log.csv:1: there is no column 'power'")


def test_the_armadillo_house_has_its_published_heat_loss(fit):
    options = "--temp T_int --outdoor T_ext --power P_hea --solar I_sol --mode heating"
    figures = fit(public_data("measured/armadillo.csv"), options)
    assert figures["heat_loss_w_per_k"] == pytest.approx(51.1, rel=0.15)
    assert figures["rmse_k"] < figures["persistence_rmse_k"]
    assert figures["supported"] and figures["heat_loss_is_settled"]


def test_a_lecture_room_logged_under_a_thermostat_is_said_to_support_no_model(fit):
    options = (
        "--temp air_temperature --outdoor dry_bulb_temp --power chilled_water_energy --power-unit kWh "
        "--solar global_horizontal_solar_radiation --mode cooling"
    )
    figures = fit(public_data("measured/robod-room1.csv"), options)
    assert figures["rmse_k"] > figures["persistence_rmse_k"]
    assert "does not beat persistence" in figures["objections"][0]
    assert "add 8 to --temp-shift-h" in figures["objections"][-1]
    assert "Record" in figures["advice"]


def test_models_fitted_to_one_energyplus_week_control_the_next_as_well_on_less_energy(fit, tmp_path):
    pytest.importorskip("pyenergyplus")
    weather = public_data("weather/shenzhen.epw")
    logged = ["three-zone", "--plant", "energyplus", "--weather", str(weather), "--start", "2026-07-01"]
    CliRunner().invoke(app, ["simulate", *logged, "--out", "week"], catch_exceptions=False)
    text = BUILT_IN["three-zone"].read_text()
    for zone in ("101", "102", "103"):
        fit(
            "week/steps.csv",
            f"--temp temp_c --power power_w --site three-zone --weather {weather} --zone {zone}",
        )
        text = text.replace(f"id: {zone},", f"id: {zone}, model: {zone}.model.yaml,")
    (tmp_path / "fitted.yaml").write_text(text)
    fitted, default = (
        simulate(
            load_site(source, weather=weather, start="2026-07-08", horizon_steps=96, limits={"low_c": 18}),
            7,
            Rig("energyplus"),
        )
        for source in ("fitted.yaml", "three-zone")
    )
    assert fitted.comfort_overall <= default.comfort_overall
    assert fitted.energy_kwh < default.energy_kwh
