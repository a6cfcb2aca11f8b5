"""What an object's answers mean: its number, its unit, and whether it is fit for use."""

from math import isfinite

from bacpypes3.basetypes import EngineeringUnits

from zonewatt.site.outputs import Output, Writable
from zonewatt.site.point import Point
from zonewatt_gateway.field.bacnet.failures import Failure, Unanswered, is_unknown_property
from zonewatt_gateway.field.bacnet.services import FLAGS, PRIORITIES, UNITS, VALUE, Answers, Property, Query
from zonewatt_gateway.field.driver import LONGEST_WORD, PointEvent, PointFault, Reading, Silence

NEEDS_RELEASE = "has no priority array, so it needs a `release` value"
#: The bits of `status-flags`.
_FAULT = 1
_OUT_OF_SERVICE = 3
#: BACnet's units, as a site file spells them.
_UNIT_NAMES = {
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


def is_value_object(object_id: str) -> bool:
    """Only such an object may be without a priority array: the standard gives every output one."""
    return "-value," in object_id


def query_for(object_id: str, *more: Property) -> Query:
    """What is needed to judge an object's value, and these properties too."""
    usual = (VALUE, FLAGS, UNITS) if has_units(object_id) else (VALUE, FLAGS)
    return Query(object_id, (*usual, *more))


def number_in(answer: object) -> float | None:
    return float(answer) if isinstance(answer, int | float) and isfinite(answer) else None


def unit_in(answer: object) -> str | None:
    if not isinstance(answer, int) or answer < 0:
        return None
    name = str(EngineeringUnits(int(answer)))
    return _UNIT_NAMES.get(name, f"unit {name}" if name.isdecimal() else name)


def failure_in(answers: Answers) -> Failure | None:
    """An object may lack flags or units; but if they went unanswered, its value cannot be judged."""
    if isinstance(answers[VALUE], Failure):
        return Failure(answers[VALUE])
    for wanted in (FLAGS, UNITS):
        answer = answers.get(wanted)
        if isinstance(answer, Unanswered):
            return answer
    return None


def flagged_fault(answers: Answers, may_be_out_of_service: bool = False) -> str | None:
    """The fault that the object's status flags show, if any."""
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


def event_for(point: Point, answers: Answers) -> PointEvent:
    failure = failure_in(answers)
    if failure:
        return Silence(point, str(failure))
    cause = _output_fault(point, answers) if isinstance(point, Writable) else flagged_fault(answers)
    if cause:
        return PointFault(point, cause)
    number = number_in(answers[VALUE])
    value = str(answers[VALUE])[:LONGEST_WORD] if number is None else number
    return Reading(point, value, unit_in(answers.get(UNITS)))


def _output_fault(output: Writable, answers: Answers) -> str | None:
    # Taking a value object out of service is how many devices let it be written.
    cause = flagged_fault(answers, may_be_out_of_service=is_value_object(str(output.object)))
    if cause:
        return cause
    cause = wrong_unit(output, answers.get(UNITS))
    if cause:
        return cause
    if output.release is None and is_unknown_property(answers.get(PRIORITIES)):
        return NEEDS_RELEASE
    return None
