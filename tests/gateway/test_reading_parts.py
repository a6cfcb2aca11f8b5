"""Known answers for the parts that turn readings into values, each on its own."""

from math import nan

import numpy as np
import pytest

from zonewatt.site.points import Points
from zonewatt_gateway.field.driver import Reading
from zonewatt_gateway.field.sensor_values import Converted, SensorFault, convert, time_of_stamp_s
from zonewatt_gateway.readings import MeanPower
from zonewatt_gateway.rooms import UNKNOWN_LOAD, likely_load

NEW_YEAR_S = 1_767_225_600


def converted(value, device_unit, **keys):
    sensor = Points.model_validate(
        {"temp": {"topic": "a", **keys}, "output": {"kind": "power", "topic": "a/set", "release": "auto"}}
    ).temp
    return convert(sensor, Reading(sensor, value, device_unit), (0.0, 50.0))


def test_the_devices_unit_comes_first_and_a_conflict_with_the_site_file_is_named():
    assert converted(68.0, "F") == Converted(pytest.approx(20.0))
    assert converted(68.0, "F", unit="C") == Converted(pytest.approx(20.0), conflicting_unit="F")


def test_the_site_files_unit_stands_in_where_the_devices_makes_no_sense():
    assert converted(68.0, "C", unit="F") == Converted(pytest.approx(20.0))


@pytest.mark.parametrize(
    ("value", "unit", "fault"),
    [
        ("error", None, SensorFault("sensor_fault", "says 'error'")),
        (68.0, None, SensorFault("sensor_fault", "reads 68 C, which is implausible; check its `unit`")),
        (20.0, "kW", SensorFault("wrong_unit", "is in kW, where C or its like is needed")),
    ],
)
def test_a_reading_that_cannot_be_believed_has_its_cause(value, unit, fault):
    assert converted(value, unit) == fault


@pytest.mark.parametrize(
    "stamp", ["1767225600", "1767225600000", "2026-01-01T00:00:00Z", "2026-01-01T01:00:00"]
)
def test_each_form_of_a_time_stamp_gives_the_same_time(stamp):
    assert time_of_stamp_s(stamp, "Europe/Berlin") == NEW_YEAR_S


def test_a_mean_power_is_weighted_by_time_and_leaves_out_what_is_unknown():
    mean = MeanPower(3)
    mean.add(100, np.array([1000.0, nan, nan]))
    mean.add(300, np.array([2000.0, 500.0, nan]))
    assert mean.mean_w(otherwise_w=np.full(3, 7.0)).tolist() == [1750.0, 500.0, 7.0]


def test_a_rooms_likely_load_grows_with_the_difference_from_outdoors():
    assert likely_load(np.array([13.0, 30.0, nan]), outdoor_c=10.0).tolist() == [0.2, 1.0, UNKNOWN_LOAD]
