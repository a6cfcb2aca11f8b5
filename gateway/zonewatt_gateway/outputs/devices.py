"""Between a zone's output and its devices, where it has several or a `readback` point.

A write goes to each device, and is answered once, when all have answered. It has failed if any has.
"""

from dataclasses import replace

from zonewatt.site.outputs import Writable
from zonewatt.site.point import Point
from zonewatt_gateway.field.driver import Written


class Devices:
    def __init__(self, outputs: list[Writable]) -> None:
        #: The output that each device is a part of, and the devices that each point reads back.
        self.output_of: dict[Point, Writable] = {
            each: output for output in outputs for each in output.devices
        }
        self.read_back_by: dict[Point, list[Writable]] = {}
        for device in (each for output in outputs for each in output.devices):
            if device.readback:
                self.read_back_by.setdefault(device.readback, []).append(device)
        self._answers: dict[Point, Written] = {}
        self._read: dict[Point, float] = {}

    def note_sent(self, output: Writable) -> None:
        for device in output.devices:
            self._answers.pop(device, None)
            self._read.pop(device, None)

    def answer(self, written: Written) -> Written | None:
        """Of the whole output, once each of its devices has answered this write."""
        output = self.output_of[written.output]
        self._answers[written.output] = written
        answers = [self._answers[each] for each in output.devices if each in self._answers]
        if len(answers) < len(output.devices) or any(each.value != written.value for each in answers):
            return None
        if len(answers) == 1:
            return written
        failures = [f"at {each.output.address}, {each.failure}" for each in answers if each.failure]
        in_effect = [each.in_effect for each in answers if each.in_effect is not None]
        return replace(
            written,
            output=output,
            failure=failures[0] if failures else None,
            refused=all(each.refused for each in answers),
            in_effect=_furthest(in_effect, written.value) if in_effect else None,
        )

    def read(self, device: Point, value: float, sent: float | None) -> float:
        """Of the whole output: what stands in the device that is furthest from what was sent."""
        self._read[device] = value
        return _furthest(
            [self._read[each] for each in self.output_of[device].devices if each in self._read], sent
        )


def _furthest(values: list[float], sent: float | None) -> float:
    return max(values, key=lambda value: abs(value - (sent or 0.0)))
