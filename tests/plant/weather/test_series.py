from datetime import date, timedelta

import numpy as np
import pytest

from tests.support.sites import make_site, public_data
from tests.support.weather import epw_rows, temp_c, write_epw
from zonewatt.errors import InputError
from zonewatt.physics.rooms import WEATHER
from zonewatt_plant.weather.built_in_week import BUILT_IN_WEEKS
from zonewatt_plant.weather.series import Weather
from zonewatt_workbench.simulation import simulate

EAST, WEST, UP = (WEATHER.index(name) for name in ("east", "west", "up"))
#: Each file's time zone, and when its sun is highest on average over a year, from its longitude.
PUBLIC = {
    "shenzhen.epw": ("Etc/GMT-8", 12.39),
    "chicago.epw": ("Etc/GMT+6", 11.86),
    "leapday-test.epw": ("Etc/GMT+8", 12.31),
    "USA_CO_Golden-NREL.wrap.epw": ("Etc/GMT+7", 12.01),
    "weather_30m.epw": ("Etc/GMT+5", 12.33),
    "weather_noLineEnding.epw": ("Etc/GMT-1", 11.42),
    "mannheim.epw": ("Etc/GMT-1", 12.0),  # its radiation is stamped in solar time
    "pvgis_tmy_45.000_8.000_2005_2023.epw": ("Etc/GMT-1", 12.47),
}


def at_noon(site, days, weather=None):
    seconds = site.time_of(0).timestamp() + 86_400 * np.arange(days) + 12 * 3600
    return (weather or Weather(site)).at(seconds)[:, 0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "days", "start", "served"),
    [
        ("2001-01-01", 365, "2026-12-30", ["12-30", "12-31", "01-01", "01-02"]),
        ("2001-04-10", 365, "2026-04-08", ["04-08", "04-09", "04-10", "04-11"]),
        ("2004-01-01", 366, "2028-02-28", ["02-28", "02-29", "03-01"]),
        ("2004-01-01", 366, "2026-02-28", ["02-28", "03-01", "03-02"]),
        ("2001-01-01", 365, "2028-02-28", ["02-28", "02-28", "03-01"]),
        ("2001-02-20", 20, "2028-02-28", ["02-28", "02-28", "03-01"]),
        ("2004-01-01", 365, "2026-12-30", ["12-30", "01-01", "01-01", "01-02"]),
        ("2001-07-08", 3, "2026-07-09", ["07-09", "07-10", "07-08", "07-09"]),
    ],
)
def test_each_day_of_a_run_gets_its_own_day_of_the_file(tmp_path, first, days, start, served):
    site = make_site(weather=write_epw(tmp_path, epw_rows(first, days)), start=start)
    expected = [temp_c(date.fromisoformat(f"2000-{day}"), 12) for day in served]
    assert at_noon(site, len(served)) == pytest.approx(expected)


def test_in_summer_time_noon_is_the_files_eleven_o_clock(tmp_path):
    site = make_site(weather=write_epw(tmp_path, epw_rows("2001-07-07", 3)), timezone="Europe/Berlin")
    assert at_noon(site, 1) == pytest.approx([temp_c(site.start, 11)])
    assert Weather(site).over(48, 1)[0, 0] == pytest.approx(temp_c(site.start, 11.125))


def test_a_start_that_the_file_lacks_is_refused(tmp_path):
    with pytest.raises(InputError, match="runs from 01 January to 03 January, and the run starts on 08 July"):
        Weather(make_site(weather=write_epw(tmp_path, epw_rows(days=3))))


def test_a_location_moves_the_sun_unless_it_is_far_from_the_files(tmp_path, caplog):
    path = write_epw(tmp_path, epw_rows("2001-07-08", 1))
    assert (
        Weather(make_site(weather=path, location={"latitude": 25, "longitude": 118})).place.longitude == 118
    )
    assert (
        Weather(make_site(weather=path, location={"latitude": 52, "longitude": 13})).place.longitude == 119.3
    )
    assert "far from the site's location" in caplog.text


@pytest.mark.parametrize("mode", BUILT_IN_WEEKS)
def test_the_built_in_week_has_its_daily_sun_from_east_to_west(mode):
    days = Weather(make_site(mode=mode)).over(0, 7 * 96).reshape(7, 96, -1)
    assert days[:, :, UP].sum(axis=1) / 4000 == pytest.approx(
        [day[2] for day in BUILT_IN_WEEKS[mode]], rel=0.01
    )
    assert days[1, :, EAST].argmax() < 48 < days[1, :, WEST].argmax()


@pytest.mark.slow
@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_file_has_its_days_and_its_sun_in_place_and_runs_across_new_year(name, caplog):
    path, (timezone, noon_h) = public_data(f"weather/{name}"), PUBLIC[name]
    site = make_site((1,), weather=path, timezone=timezone, start="2027-12-31", mode="heating")
    weather = Weather(site)
    records = [line.split(",") for line in path.read_text("latin-1").splitlines()[8:]]
    noons = {(int(row[1]), int(row[2])): float(row[6]) for row in records if row[3] == "12"}
    days = [site.start + timedelta(days=count) for count in range(366)]
    assert at_noon(site, 366, weather) == pytest.approx(
        [noons.get((day.month, day.day), noons[2, 28]) for day in days]
    )

    hours = (np.arange(365 * 48) + 0.5) / 2
    sun = weather.at(site.time_of(0).timestamp() + 3600 * hours)
    assert np.isfinite(sun).all()
    # Clouds that favour mornings or afternoons move the centre by up to a fifth of an hour.
    assert np.average(hours % 24, weights=sun[:, UP]) == pytest.approx(noon_h, abs=0.2)
    assert ("moved by +40 minutes" in caplog.text) == name.startswith(("pvgis", "weather_noLine"))
    assert ("does not match the sun" in caplog.text) == ("Golden" in name)
    assert simulate(site, days=1.25).energy_kwh > 0
