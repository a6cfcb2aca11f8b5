"""The traffic of all outputs: each write goes to its devices, and what the drivers then say goes to its link."""

from collections.abc import Callable, Iterator

import numpy as np

from zonewatt.site.outputs import Writable
from zonewatt.site.point import Point
from zonewatt.step.notices import Trouble
from zonewatt_gateway.field.driver import Echo, Fitted, Flaw, Item, Quota, Reading, Written
from zonewatt_gateway.field.payloads import echo_of
from zonewatt_gateway.outputs.channel import Channel
from zonewatt_gateway.outputs.devices import Devices
from zonewatt_gateway.outputs.link import Link
from zonewatt_gateway.outputs.quota import WriteQuota
from zonewatt_gateway.outputs.readback import Heard
from zonewatt_gateway.outputs.thermostats import Thermostats

Writer = Callable[[Writable, float | None], None]


class Links:
    def __init__(self, thermostats: Thermostats, channels: list[Channel]) -> None:
        self._thermostats = thermostats
        self._links: list[Link] = [*thermostats.modes.values(), *channels]
        self._by_output: dict[Point, Link] = {link.output: link for link in self._links}
        self._devices = Devices([link.output for link in self._links])
        self._flaws: dict[Point, str] = {}

    def is_about(self, point: Point) -> bool:
        return point in self._devices.output_of or point in self._devices.read_back_by

    def take(self, news: Item, now: float, time_s: float) -> None:
        if isinstance(news, Written):
            self._take_answer(news, now)
        elif isinstance(news, Echo):
            self._take_echo(news, time_s)
        elif isinstance(news, Fitted):
            self._link_of(news.output).readbacks[news.output].note_fitted(news.value)
        elif isinstance(news, Quota):
            self._take_quota(news)
        elif news.point in self._devices.read_back_by:
            for device in self._devices.read_back_by[news.point]:
                self._take_echo(echo_of(device, news), time_s)
        elif isinstance(news, Flaw) and not news.is_shared:
            self._flaws[news.point] = news.cause
        elif isinstance(news, Reading):
            self._flaws.pop(news.point, None)
            link = self._link_of(news.point)
            if isinstance(link, Channel) and not isinstance(news.value, str) and np.isfinite(news.value):
                link.note_read(self._devices.read(news.point, news.value, link.sent))

    def _link_of(self, device: Point) -> Link:
        return self._by_output[self._devices.output_of[device]]

    def _take_answer(self, written: Written, now: float) -> None:
        link = self._link_of(written.output)
        if written.output.topic:
            self._flaws.pop(written.output, None)
        if whole := self._devices.answer(written):
            link.take(whole, now)

    def _take_echo(self, echo: Echo, time_s: float) -> None:
        link = self._link_of(echo.output)
        heard = link.readbacks[echo.output].take(echo.value, time_s)
        link.due |= heard in (Heard.ANOTHERS, Heard.RETURNED_OTHERWISE)
        self._thermostats.note(link, heard, echo.value, time_s)

    def _take_quota(self, quota: Quota) -> None:
        """The site file's comes first."""
        if isinstance(link := self._link_of(quota.output), Channel) and link.quota is None:
            link.quota = WriteQuota(quota.writes_per_day)

    def send(self, output: Writable, value: float | None, write: Writer) -> None:
        self._devices.note_sent(output)
        for device in output.devices:
            write(device, value)

    def troubles(self) -> Iterator[Trouble]:
        said = set()
        for link in self._links:
            name = link.name
            zone = link.zone_id
            if link.failure:
                yield Trouble(
                    "output_failed", zone, f"The point '{name}' cannot be written: {link.failure}.", name
                )
            elif isinstance(link, Channel) and link.is_held_by_another:
                text = f"The point '{name}' stays at {link.outranked:.4g}, whatever is written: an operator or the"
                yield Trouble("output_outranked", zone, f"{text} device holds it. It is counted first.", name)
            for cause in filter(None, map(self._flaws.get, link.output.devices)):
                if link.output.entity and (link.failure or (zone, cause) in said):
                    continue  # a thermostat's mode and set point, and each write to them, fail alike
                said.add((zone, cause))
                yield Trouble("output_fault", zone, f"The point '{name}' {cause}.", name)
        yield from self._thermostats.troubles()
