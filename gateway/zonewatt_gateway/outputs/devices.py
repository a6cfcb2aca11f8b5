"""Between a zone's output and its devices, where it has several or a `readback` point.

A write goes to each device, and is answered once, when all have answered. It has failed if any has.
"""

from dataclasses import replace

from zonewatt.site.outputs import Writable
from zonewatt.site.point import Point
from zonewatt_gateway.field.driver import WriteResult


class Devices:
    def __init__(self, outputs: list[Writable]) -> None:
        #: The output that each device is a part of.
        self.output_of: dict[Point, Writable] = {}
        #: The devices that each point reads back.
        self.read_back_by: dict[Point, list[Writable]] = {}
        for output in outputs:
            for device in output.devices:
                self.output_of[device] = output
                if device.readback:
                    self.read_back_by.setdefault(device.readback, []).append(device)
        #: What each device has said since its last write.
        self._results: dict[Point, WriteResult] = {}
        self._polled: dict[Point, float] = {}

    def note_sent(self, output: Writable) -> None:
        for device in output.devices:
            self._results.pop(device, None)
            self._polled.pop(device, None)

    def combine_result(self, result: WriteResult) -> WriteResult | None:
        """Take one device's result. Returns the whole output's, once each of its devices has answered this write."""
        output = self.output_of[result.output]
        self._results[result.output] = result
        results = [self._results[device] for device in output.devices if device in self._results]
        if len(results) < len(output.devices) or any(each.value != result.value for each in results):
            return None
        if len(results) == 1:
            return result
        failures = [f"at {each.output.address}, {each.failure}" for each in results if each.failure]
        in_effect = [each.in_effect for each in results if each.in_effect is not None]
        return replace(
            result,
            output=output,
            failure=failures[0] if failures else None,
            refused=all(each.refused for each in results),
            in_effect=_furthest(in_effect, result.value) if in_effect else None,
        )

    def combine_poll(self, device: Point, value: float, sent: float | None) -> float:
        """Take one device's value. Returns the whole output's: the one that is furthest from what was sent."""
        self._polled[device] = value
        values = [self._polled[each] for each in self.output_of[device].devices if each in self._polled]
        return _furthest(values, sent)


def _furthest(values: list[float], sent: float | None) -> float:
    return max(values, key=lambda value: abs(value - (sent or 0.0)))
