from tests.support.sites import make_site
from zonewatt.messages import ALLOCATOR, Status
from zonewatt.step.roll import ControllerRoll


def status(zones, instance="one", online=True):
    return Status(service="zones", online=online, zones=list(zones), instance=instance)


def roll_of(zones):
    roll = ControllerRoll(make_site())
    roll.note_status(status(zones))
    return roll


def test_all_are_present_only_with_the_allocator():
    roll = roll_of("abc")
    assert not roll.all_present
    roll.note_status(Status(service=ALLOCATOR, online=True, instance="allocator"))
    assert roll.all_present


def test_a_zone_that_the_site_does_not_have_is_not_waited_for():
    roll = roll_of("z")
    roll.begin_waiting()
    assert not roll.is_waiting


def test_a_zone_is_live_until_its_last_controller_leaves():
    roll = roll_of("abc")
    roll.note_status(status("a", instance="two"))
    roll.note_status(status("abc", online=False))
    assert roll.offline == ["b", "c"]


def test_a_late_plan_does_not_end_the_wait_but_brings_its_zone_back():
    roll = roll_of("a")
    roll.begin_waiting()
    roll.note_plan("a", is_on_time=False)
    assert roll.is_waiting
    roll.stop_waiting()
    assert roll.offline == ["a", "b", "c"]
    roll.note_plan("a", is_on_time=False)
    assert roll.offline == ["b", "c"]
