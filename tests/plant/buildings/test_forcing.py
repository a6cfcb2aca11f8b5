"""The set points that make EnergyPlus's modulating units run or rest."""

import numpy as np
import pytest

from tests.support.sites import make_site
from zonewatt_plant.buildings.cycling import CyclingThermostats
from zonewatt_plant.buildings.imported.forcing import NO_COOLING_C, NO_HEATING_C, Forcing, SetPoints

SCHEDULED = SetPoints(cooling_c=np.array([24.0]), heating_c=np.array([21.0]))


class Room:
    """One unit, in a room whose temperature the test sets."""

    def __init__(self, mode, **on_off):
        zone = {"id": "shop", "priority": 1, "schedule": "open", "on_off": {"min_on_s": 180} | on_off}
        site = make_site(
            building={"model": "SmallOffice"},
            mode=mode,
            schedules={"open": [{"from": "00:00", "to": "24:00", "low_c": 21, "high_c": 24}]},
            zones=[zone],
        )
        self._heating = mode == "heating"
        self._thermostats = CyclingThermostats(site)
        self._forcing = Forcing(site, self._thermostats)

    def hold(self, temp_c, minutes, given_c=np.nan, heating=None):
        """What the unit is told in each minute: cool, heat or rest."""
        temps_c = np.array([float(temp_c)])
        heats = np.array([self._heating if heating is None else heating])
        told = []
        for _ in range(minutes):
            self._thermostats.sense(temps_c)
            forced = self._forcing.switch(np.array([given_c]), heats, SCHEDULED, temps_c)
            self.cooling_c = forced.setpoints.cooling_c[0]
            self.heating_c = forced.setpoints.heating_c[0]
            self.backup_allowed = forced.backup_allowed[0]
            assert self.heating_c < self.cooling_c
            told.append("cool" if self.cooling_c < temp_c else "heat" if self.heating_c > temp_c else "rest")
        return told


def test_with_no_set_point_given_a_unit_follows_the_models_schedule():
    assert Room("cooling").hold(25, 1) == ["cool"]
    assert Room("cooling").hold(23, 1) == ["rest"]


def test_a_set_point_that_is_given_replaces_the_schedule():
    assert Room("cooling").hold(25, 1, given_c=27) == ["rest"]
    assert Room("cooling").hold(23, 1, given_c=22) == ["cool"]


def test_a_resting_unit_is_asked_for_nothing_though_its_room_is_past_the_set_point():
    room = Room("cooling")
    room.hold(24.2, 1)
    assert room.cooling_c == NO_COOLING_C


def test_the_heating_of_a_site_that_cools_waits_half_an_hour_after_a_run():
    room = Room("cooling")
    room.hold(25, 5)
    told = room.hold(20, 40)
    assert told[told.index("rest") :].index("heat") == 29
    assert room.heating_c == 21


def test_pre_cooling_pushes_the_heating_set_point_ahead_of_it():
    room = Room("cooling")
    assert room.hold(20.8, 60, given_c=21.2) == ["rest"] * 60
    assert room.heating_c == pytest.approx(19.2)


def test_a_unit_that_changes_over_to_heating_keeps_its_minimum_times_and_never_reverses_in_a_run():
    room = Room("both")
    room.hold(22, 1, given_c=20, heating=False)
    assert room.hold(22, 8, given_c=24, heating=True) == ["cool"] * 2 + ["rest"] * 5 + ["heat"]


def test_left_to_itself_a_zone_that_does_both_cycles_on_whichever_side_its_room_needs():
    room = Room("both")
    assert room.hold(19, 1, heating=False) == ["heat"]
    assert room.hold(26, 60, heating=True)[-1] == "cool"
    assert room.heating_c == NO_HEATING_C


@pytest.mark.parametrize(
    ("on_off", "short_k", "allowed"),
    [({}, 1.3, False), ({}, 1.7, True), ({"aux_heat_k": 3}, 2.8, False), ({"aux_heat_k": 3}, 3.2, True)],
)
def test_backup_heat_is_held_off_until_the_room_is_far_short(on_off, short_k, allowed):
    room = Room("heating", **on_off)
    assert room.hold(21 - short_k, 1) == ["heat"]
    assert room.backup_allowed == allowed
