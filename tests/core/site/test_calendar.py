import pytest

from tests.support.sites import make_site, write_site
from zonewatt.errors import InputError
from zonewatt.site import load_site
from zonewatt.step.timetable import Timetable

BAND = {"low_c": 20, "high_c": 23}


def hours(periods, holidays, days=4):
    """Occupied, on each day from Wednesday 23 December."""
    schedules = {"always": [period | BAND for period in periods]}
    site = make_site(schedules=schedules, holidays=holidays, start="2026-12-23")
    occupied = Timetable(site).bands("always", site.time_of(0), 96 * days).occupied
    return (occupied.reshape(days, -1).sum(axis=1) / 4).tolist()


@pytest.mark.parametrize(
    ("holidays", "expected"),
    [
        (["2026-12-24"], [8, 0, 8, 8]),
        ([{"from": "2026-12-24", "to": "2026-12-25"}], [8, 0, 0, 8]),
        ("us", [8, 8, 0, 8]),
        (["DE-BY", "2026-12-23"], [0, 8, 0, 0]),
    ],
)
def test_a_holiday_empties_a_room(holidays, expected):
    assert hours([{"from": "08:00", "to": "16:00"}], holidays) == expected


def test_a_room_in_use_at_all_hours_stays_so_and_any_may_have_holiday_hours():
    assert hours([{"from": "00:00", "to": "24:00"}], "US") == [24] * 4
    periods = [{"from": "08:00", "to": "16:00"}, {"from": "10:00", "to": "12:00", "days": "holidays"}]
    assert hours(periods, "US") == [8, 8, 2, 8]


def test_a_night_shift_belongs_to_the_day_on_which_it_starts():
    assert hours([{"from": "22:00", "to": "06:00"}], "US") == [8, 8, 6, 2]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"holidays": ["Narnia"]}, "not a date, nor a country's ISO code"),
        ({"holidays": ["25.12.2026"]}, "YYYY-MM-DD"),
        ({"holidays": [{"from": "2026-03-02", "to": "2026-03-01"}]}, "before it begins"),
        ({"limits": {"low_c": 25, "high_c": 20}}, "not below"),
        ({"zone": {"circuit": "eest"}, "circuits": {"east": {"cap_w": 1}}}, "did you mean 'east'"),
        ({"circuits": {"a": {"cap_w": 1, "within": "b"}, "b": {"cap_w": 1, "within": "a"}}}, "within itself"),
        ({"zone": {"mode": "heating"}}, "only under `mode: both`"),
    ],
)
def test_calendars_limits_and_circuits_that_make_no_sense_are_refused_with_the_cause(
    tmp_path, changes, cause
):
    with pytest.raises(InputError, match=rf"site.yaml:\d+: .*{cause}"):
        load_site(write_site(tmp_path, **changes))
