"""The traffic of all outputs: each write goes to its devices, and each driver's event to the link that it concerns."""

from collections.abc import Callable, Iterator
from math import isfinite

from zonewatt.site.outputs import Writable
from zonewatt.site.point import Point
from zonewatt.step.notices import Trouble
from zonewatt_gateway.field.driver import AdjustedValue, Echo, Event, PointFault, Quota, Reading, WriteResult
from zonewatt_gateway.field.payloads import echo_of
from zonewatt_gateway.outputs.channel import Channel
from zonewatt_gateway.outputs.devices import Devices
from zonewatt_gateway.outputs.link import Link
from zonewatt_gateway.outputs.quota import WriteQuota
from zonewatt_gateway.outputs.readback import EchoKind
from zonewatt_gateway.outputs.thermostats import Thermostats

#: Hands one write to its driver. None releases the device.
Writer = Callable[[Writable, float | None], None]


class Router:
    def __init__(self, thermostats: Thermostats, channels: list[Channel]) -> None:
        self._thermostats = thermostats
        self._links: list[Link] = [*thermostats.mode_links.values(), *channels]
        self._by_output: dict[Point, Link] = {link.output: link for link in self._links}
        self._devices = Devices([link.output for link in self._links])
        #: The cause of each device's fault, while it has one.
        self._faults: dict[Point, str] = {}

    def handles(self, point: Point) -> bool:
        """Whether the point is an output's device, or reads one back."""
        return point in self._devices.output_of or point in self._devices.read_back_by

    def send(self, output: Writable, value: float | None, write: Writer) -> None:
        self._devices.note_sent(output)
        for device in output.devices:
            write(device, value)

    def take(self, event: Event, now: float, time_s: float) -> None:
        if isinstance(event, WriteResult):
            self._take_result(event, now)
        elif isinstance(event, Echo):
            self._take_echo(event, time_s)
        elif isinstance(event, AdjustedValue):
            self._link_of(event.output).readbacks[event.output].note_adjusted(event.value)
        elif isinstance(event, Quota):
            self._take_quota(event)
        elif event.point in self._devices.read_back_by:
            for device in self._devices.read_back_by[event.point]:
                self._take_echo(echo_of(device, event), time_s)
        elif isinstance(event, PointFault) and not event.is_shared:
            self._faults[event.point] = event.cause
        elif isinstance(event, Reading):
            self._take_poll(event)

    def _link_of(self, device: Point) -> Link:
        return self._by_output[self._devices.output_of[device]]

    def _take_result(self, result: WriteResult, now: float) -> None:
        link = self._link_of(result.output)
        if not result.output.can_be_asked:  # then only a write can clear its fault
            self._faults.pop(result.output, None)
        combined = self._devices.combine_result(result)
        if combined:
            link.take(combined, now)

    def _take_echo(self, echo: Echo, time_s: float) -> None:
        link = self._link_of(echo.output)
        kind = link.readbacks[echo.output].take(echo.value, time_s)
        if kind in (EchoKind.LOCAL_CHANGE, EchoKind.BACK_WITH_ANOTHER_VALUE):
            link.is_due = True
        self._thermostats.note_echo(link, kind, echo.value, time_s)

    def _take_poll(self, reading: Reading) -> None:
        self._faults.pop(reading.point, None)
        link = self._link_of(reading.point)
        if isinstance(link, Channel) and not isinstance(reading.value, str) and isfinite(reading.value):
            link.note_read(self._devices.combine_poll(reading.point, reading.value, link.sent))

    def _take_quota(self, quota: Quota) -> None:
        """A quota in the site file stands over the driver's."""
        link = self._link_of(quota.output)
        if isinstance(link, Channel) and link.quota is None:
            link.quota = WriteQuota(quota.writes_per_day)

    def troubles(self) -> Iterator[Trouble]:
        reported = set()
        for link in self._links:
            yield from _write_troubles(link)
            for device in link.output.devices:
                cause = self._faults.get(device)
                if not cause:
                    continue
                if link.output.entity and (link.failure or (link.zone_id, cause) in reported):
                    continue  # a thermostat's mode and set point, and each write to them, fail alike
                reported.add((link.zone_id, cause))
                yield Trouble("output_fault", link.zone_id, f"The point '{link.name}' {cause}.", link.name)
        yield from self._thermostats.troubles()


def _write_troubles(link: Link) -> Iterator[Trouble]:
    if link.failure:
        text = f"The point '{link.name}' cannot be written: {link.failure}."
        yield Trouble("output_failed", link.zone_id, text, link.name)
    elif isinstance(link, Channel) and link.has_confirmed_override:
        text = (
            f"The point '{link.name}' stays at {link.override:.4g}, whatever is written: an operator or the "
            "device holds it. It is counted first."
        )
        yield Trouble("output_outranked", link.zone_id, text, link.name)
