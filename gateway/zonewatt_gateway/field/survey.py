"""Reading every point once, to see what answers. Nothing is written."""

import time
from dataclasses import dataclass
from datetime import UTC, datetime

from zonewatt.bus.broker import Broker
from zonewatt.site import Site
from zonewatt.site.points import Output, Point, RunningSensor, Sensor
from zonewatt_gateway.field.driver import Flaw, Reading, Silence, Written
from zonewatt_gateway.field.sensors import Sensors
from zonewatt_gateway.field.wiring import Wiring, open_field


@dataclass(frozen=True)
class Finding:
    name: str
    address: str
    ok: bool
    detail: str


def survey(site: Site, broker: Broker, wait_s: float) -> list[Finding]:
    """MQTT sensors cannot be asked, so it waits up to `wait_s` for them to speak."""
    wiring = Wiring.of(site)
    sensors, answers = Sensors(site, wiring), dict[Point, Reading | Silence | Flaw]()
    awaited, outputs = set(wiring.readable), set(wiring.outputs.values())
    with open_field(wiring, broker) as field:
        deadline = time.monotonic() + wait_s
        while awaited and time.monotonic() < deadline:
            time.sleep(0.02)
            while field.news:
                if not isinstance(news := field.news.popleft(), Written):
                    answers[news.point] = news
                    if news.point not in outputs:
                        sensors.take(news, datetime.now(UTC))
                    if not (isinstance(news, Reading) and news.retained):  # a live one may follow
                        awaited.discard(news.point)
    faults = {
        each.about: each.text.partition("' ")[2].rstrip(".") for each in sensors.troubles(datetime.now(UTC))
    }
    named: dict[str, Sensor | Output] = {**wiring.sensors, **wiring.outputs}
    return [
        Finding(
            name,
            point.address,
            *((False, faults[name]) if name in faults else _told(point, answers.get(point))),
        )
        for name, point in named.items()
    ]


def _told(point: Sensor | Output, answer: Reading | Silence | Flaw | None) -> tuple[bool, str]:
    if isinstance(answer, Reading):
        unit = answer.unit or (point.own_unit if isinstance(point, Output) else point.unit)
        said = answer.value if isinstance(answer.value, str) else f"{answer.value:g} {unit}".strip()
        said = said if point.first_state is None else f"state {answer.value:g}"
        return True, f"{said}, retained: it may be old" if answer.retained else said
    if answer:
        return False, answer.cause if isinstance(answer, Flaw) else f"gives {answer.cause}"
    if point.device:
        return False, "gives no answer"
    if isinstance(point, Output):
        return True, "not tried: an MQTT output can only be written"
    return True, "silent: inferred meanwhile" if isinstance(point, RunningSensor) else "silent: taken as shut"
