"""Reading every point once, to see what answers. Nothing is written."""

import time
from dataclasses import dataclass
from datetime import UTC, datetime

from zonewatt.bus.broker import Broker
from zonewatt.site import Site
from zonewatt.site.outputs import Output, Writable, is_too_few_for_turns
from zonewatt.site.point import Point
from zonewatt.site.points import RunningSensor, Sensor
from zonewatt_gateway.field.driver import EventQueue, PointEvent, PointFault, Quota, Reading
from zonewatt_gateway.field.sensors import Sensors
from zonewatt_gateway.field.wiring import Wiring, access_to, open_field

#: Points that can be polled are waited for until none has answered for this long. Their drivers give up sooner.
POLLED_WAIT_S = 120.0
_CHECK_EVERY_S = 0.02


@dataclass(frozen=True)
class Finding:
    """What one point said, for the operator."""

    name: str
    address: str
    ok: bool
    detail: str


class _Answers:
    """The last that each point has said, and the points that are still awaited."""

    def __init__(self, site: Site, wiring: Wiring) -> None:
        self.sensors = Sensors(site, wiring)
        self.by_point: dict[Point, PointEvent] = {}
        self.writes_per_day: dict[Point, int] = {}
        self.awaited = set(wiring.readable)

    def take(self, events: EventQueue) -> bool:
        """Returns whether a point that was awaited has answered."""
        count = len(self.awaited)
        while events:
            event = events.popleft()
            if isinstance(event, Quota):
                self.writes_per_day[event.output] = event.writes_per_day
            if not isinstance(event, PointEvent):
                continue
            self.by_point[event.point] = event
            if isinstance(event.point, Sensor):
                self.sensors.take(event, datetime.now(UTC))
            may_be_old = isinstance(event, Reading) and event.retained and event.point.topic
            if not may_be_old:
                self.awaited.discard(event.point)
        return len(self.awaited) < count


def survey(site: Site, broker: Broker, wait_s: float, token: str | None = None) -> list[Finding]:
    """MQTT sensors cannot be asked, so it waits up to `wait_s` for them to speak. `token` is Home Assistant's."""
    wiring = Wiring.of(site)
    answers = _Answers(site, wiring)
    with open_field(wiring, broker, access=access_to(site, token)) as field:
        _collect(answers, field.events, wait_s)

    # A notice reads "The point 'name' cause.", and a finding has the name already.
    troubles = answers.sensors.troubles(datetime.now(UTC))
    faults = {trouble.about: trouble.text.partition("' ")[2].rstrip(".") for trouble in troubles}
    findings = []
    named: dict[str, Point] = {**wiring.sensors, **wiring.outputs, **wiring.readbacks}
    for name, point in named.items():
        if name in faults:
            ok = False
            detail = faults[name]
        else:
            ok, detail = _judge(point, answers.by_point.get(point))
        allowed = answers.writes_per_day.get(point)
        if is_too_few_for_turns(allowed):
            detail += (
                f"; its cloud allows {allowed} writes a day, too few to take turns, so it only follows a plan"
            )
        findings.append(Finding(name, point.address, ok, detail))
    return findings


def _collect(answers: _Answers, events: EventQueue, wait_s: float) -> None:
    """Until every point has answered, or the time is up."""
    began_s = time.monotonic()
    answered_s = began_s
    while answers.awaited:
        awaits_a_poll = any(point.can_be_asked for point in answers.awaited)
        deadline_s = answered_s + POLLED_WAIT_S if awaits_a_poll else began_s + wait_s
        if time.monotonic() >= deadline_s:
            return
        time.sleep(_CHECK_EVERY_S)
        if answers.take(events):
            answered_s = time.monotonic()


def _judge(point: Point, answer: PointEvent | None) -> tuple[bool, str]:
    """Whether the point is in order, and what to say of it."""
    if isinstance(answer, Reading):
        return True, _described(point, answer)
    if answer and answer.cause:
        return False, answer.cause if isinstance(answer, PointFault) else f"gives {answer.cause}"
    if point.can_be_asked and not answer:
        return False, "gives no answer"
    if isinstance(point, Writable):
        return True, "not tried: an MQTT output can only be written"
    if not isinstance(point, Sensor):  # a read-back
        return True, "silent: until it speaks, a change by hand is not seen"
    if isinstance(point, RunningSensor):
        return True, "silent: inferred meanwhile"
    return True, "silent: taken as shut"  # a window, since any other silent sensor has a fault


def _described(point: Point, reading: Reading) -> str:
    if isinstance(reading.value, str):
        said = reading.value
    elif point.first_state is not None:
        said = f"state {reading.value:g}"
    else:
        own_unit = point.own_unit if isinstance(point, Output) else getattr(point, "unit", "")
        said = f"{reading.value:g} {reading.unit or own_unit}".strip()
    return f"{said}, retained: it may be old" if reading.retained and point.topic else said
