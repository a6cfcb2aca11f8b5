"""Reading every point once, to see what answers. Nothing is written."""

import time
from dataclasses import dataclass
from datetime import UTC, datetime

from zonewatt.bus.broker import Broker
from zonewatt.site.points import Point
from zonewatt_gateway.field.driver import Flaw, Reading, Silence, Written
from zonewatt_gateway.field.sensors import Sensors
from zonewatt_gateway.field.wiring import Wiring, open_field


@dataclass(frozen=True)
class Finding:
    name: str
    address: str
    ok: bool
    detail: str


def survey(wiring: Wiring, broker: Broker, wait_s: float) -> list[Finding]:
    """MQTT sensors cannot be asked, so it waits up to `wait_s` for them to speak."""
    named: dict[str, Point] = {**wiring.sensors, **wiring.outputs}
    read = [*wiring.sensors.values(), *(output for output in wiring.outputs.values() if output.device)]
    answers: dict[Point, Reading | Silence | Flaw] = {}
    with open_field(wiring, broker, read) as field:
        deadline = time.monotonic() + wait_s
        while len(answers) < len(set(read)) and time.monotonic() < deadline:
            time.sleep(0.02)
            while field.news:
                if not isinstance(news := field.news.popleft(), Written):
                    answers[news.point] = news
    sensors, now = Sensors(wiring), datetime.now(UTC)
    for point in answers.keys() & wiring.sensors.values():
        sensors.take(answers[point], now)
    faults, findings = sensors.faults(now), []
    for name, point in named.items():
        answer = answers.get(point)
        if name in faults:
            ok, detail = False, faults[name]
        elif isinstance(answer, Reading):
            unit = wiring.outputs[name].own_unit if name in wiring.outputs else wiring.sensors[name].unit
            ok, detail = True, f"{answer.value:g} {unit}" if isinstance(answer.value, float) else answer.value
        elif point.topic:
            ok, detail = True, "not tried: an MQTT output can only be written"
        else:
            ok, detail = False, f"gives {answer.cause if answer else 'no answer'}"
        findings.append(Finding(name, point.address, ok, detail))
    return findings
