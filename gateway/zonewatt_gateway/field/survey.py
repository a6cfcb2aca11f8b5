"""Reading every point once, to see what answers. Nothing is written."""

import time
from dataclasses import dataclass
from datetime import UTC, datetime

from zonewatt.bus.broker import Broker
from zonewatt.site import Site
from zonewatt.site.outputs import Output, Writable, is_too_few_for_turns
from zonewatt.site.point import Point
from zonewatt.site.points import RunningSensor, Sensor
from zonewatt_gateway.field.driver import EventQueue, PointFault, Quota, Reading, Silence
from zonewatt_gateway.field.sensors import Sensors
from zonewatt_gateway.field.wiring import Wiring, access_to, open_field

#: Points that can be asked are waited for until none has answered for this long. Their drivers give up sooner.
ASKED_S = 120.0

Answer = Reading | Silence | PointFault


@dataclass(frozen=True)
class Finding:
    name: str
    address: str
    ok: bool
    detail: str


class _Answers:
    def __init__(self, site: Site, wiring: Wiring) -> None:
        self.sensors = Sensors(site, wiring)
        self.by_point: dict[Point, Answer] = {}
        self.writes_per_day: dict[Point, int] = {}
        self.awaited = set(wiring.readable)

    def take(self, events: EventQueue) -> bool:
        """Returns whether a point that was awaited has answered."""
        count = len(self.awaited)
        while events:
            item = events.popleft()
            if isinstance(item, Quota):
                self.writes_per_day[item.output] = item.writes_per_day
            if not isinstance(item, Answer):
                continue
            self.by_point[item.point] = item
            if isinstance(item.point, Sensor):
                self.sensors.take(item, datetime.now(UTC))
            may_be_old = isinstance(item, Reading) and item.retained and item.point.topic
            if not may_be_old:
                self.awaited.discard(item.point)
        return len(self.awaited) < count


def survey(site: Site, broker: Broker, wait_s: float, token: str | None = None) -> list[Finding]:
    """MQTT sensors cannot be asked, so it waits up to `wait_s` for them to speak. `token` is Home Assistant's."""
    wiring = Wiring.of(site)
    answers = _Answers(site, wiring)
    with open_field(wiring, broker, access=access_to(site, token)) as field:
        began_s = answered_s = time.monotonic()
        while answers.awaited:
            is_asking = any(not point.topic for point in answers.awaited)
            if time.monotonic() >= (answered_s + ASKED_S if is_asking else began_s + wait_s):
                break
            time.sleep(0.02)
            if answers.take(field.events):
                answered_s = time.monotonic()

    troubles = answers.sensors.troubles(datetime.now(UTC))
    faults = {each.about: each.text.partition("' ")[2].rstrip(".") for each in troubles}
    findings = []
    named: dict[str, Point] = {**wiring.sensors, **wiring.outputs, **wiring.readbacks}
    for name, point in named.items():
        ok, detail = (False, faults[name]) if name in faults else _told(point, answers.by_point.get(point))
        if is_too_few_for_turns(allowed := answers.writes_per_day.get(point)):
            detail += (
                f"; its cloud allows {allowed} writes a day, too few to take turns, so it only follows a plan"
            )
        findings.append(Finding(name, point.address, ok, detail))
    return findings


def _told(point: Point, answer: Answer | None) -> tuple[bool, str]:
    if isinstance(answer, Reading):
        return True, _shown(point, answer)
    if answer and answer.cause:
        return False, answer.cause if isinstance(answer, PointFault) else f"gives {answer.cause}"
    if not (point.topic or answer):
        return False, "gives no answer"
    if isinstance(point, Writable):
        return True, "not tried: an MQTT output can only be written"
    if not isinstance(point, Sensor):
        return True, "silent: until it speaks, a change by hand is not seen"
    return True, "silent: inferred meanwhile" if isinstance(point, RunningSensor) else "silent: taken as shut"


def _shown(point: Point, reading: Reading) -> str:
    if isinstance(reading.value, str):
        said = reading.value
    elif point.first_state is not None:
        said = f"state {reading.value:g}"
    else:
        own_unit = point.own_unit if isinstance(point, Output) else getattr(point, "unit", "")
        said = f"{reading.value:g} {reading.unit or own_unit}".strip()
    return f"{said}, retained: it may be old" if reading.retained and point.topic else said
