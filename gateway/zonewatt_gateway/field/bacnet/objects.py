"""What an object's answers mean: its number, its unit, and whether it is fit for use."""

from math import isfinite

from bacpypes3.basetypes import EngineeringUnits

from zonewatt.site.outputs import Output, Writable
from zonewatt.site.point import Point
from zonewatt_gateway.field.bacnet.failures import Failure, Unanswered, lacks
from zonewatt_gateway.field.bacnet.services import FLAGS, PRIORITIES, UNITS, VALUE, Answers, Item, Property
from zonewatt_gateway.field.driver import PointFault, Reading, Silence

NEEDS_RELEASE = "has no priority array, so it needs a `release` value"
_FAULT, _OUT_OF_SERVICE = 1, 3
_OURS = {
    "degrees-celsius": "C",
    "degrees-fahrenheit": "F",
    "degrees-kelvin": "K",
    "watts": "W",
    "kilowatts": "kW",
    "watt-hours": "Wh",
    "kilowatt-hours": "kWh",
    "percent": "%",
    "watts-per-square-meter": "W/m2",
    "no-units": None,
}


def has_units(object_id: str) -> bool:
    return object_id.startswith("analog")


def is_value(object_id: str) -> bool:
    """Only such an object may be without a priority array: the standard gives every output one."""
    return "-value," in object_id


def item_for(object_id: str, *more: Property) -> Item:
    return Item(object_id, (VALUE, FLAGS, *[UNITS] * has_units(object_id), *more))


def number_in(answer: object) -> float | None:
    return float(answer) if isinstance(answer, int | float) and isfinite(answer) else None


def unit_in(answer: object) -> str | None:
    if not isinstance(answer, int) or answer < 0:
        return None
    name = str(EngineeringUnits(int(answer)))
    return _OURS.get(name, f"unit {name}" if name.isdecimal() else name)


def failure_in(answers: Answers) -> Failure | None:
    """An object may lack flags or units; but if they went unanswered, its value cannot be judged."""
    if isinstance(answers[VALUE], Failure):
        return Failure(answers[VALUE])
    return next((each for each in map(answers.get, (FLAGS, UNITS)) if isinstance(each, Unanswered)), None)


def flagged(answers: Answers, may_be_out_of_service: bool = False) -> str | None:
    flags = answers[FLAGS]
    if not isinstance(flags, list) or len(flags) <= _OUT_OF_SERVICE:
        return None
    if flags[_OUT_OF_SERVICE] and not may_be_out_of_service:
        return "is out of service"
    return "reports a fault" if flags[_FAULT] else None


def wrong_unit(output: Writable, answer: object) -> str | None:
    unit = unit_in(answer)
    if not isinstance(output, Output) or unit in (None, output.own_unit):
        return None
    return f"is in {unit} on the device, but its `unit` is {output.own_unit}"


def event_for(point: Point, answers: Answers) -> Reading | Silence | PointFault:
    if failure := failure_in(answers):
        return Silence(point, str(failure))
    if isinstance(point, Writable):
        # Taking a value object out of service is how many devices let it be written.
        cause = flagged(answers, is_value(str(point.object))) or wrong_unit(point, answers.get(UNITS))
        if not cause and point.release is None and lacks(answers.get(PRIORITIES)):
            cause = NEEDS_RELEASE
    else:
        cause = flagged(answers)
    if cause:
        return PointFault(point, cause)
    number = number_in(answers[VALUE])
    return Reading(point, str(answers[VALUE])[:40] if number is None else number, unit_in(answers.get(UNITS)))
