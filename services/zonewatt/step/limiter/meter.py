"""The meter that the cap covers: its energy and power, and whether to believe it.

Where its readings have a gap, the last one stands in, and what rests on that is marked as estimated.
"""

from collections.abc import Sequence
from math import inf, isnan, nan

from zonewatt.site import Site
from zonewatt.step.checkpoint import MeterMemory
from zonewatt.step.checks import POWER_W
from zonewatt.step.limiter.energy import PROMPT_S, EnergyCurve, Register
from zonewatt.step.limiter.flatline import Flatline

#: A wrong unit is out by a thousand. So a reading is plausible within this factor of the building's size, and
#: next to nothing below its inverse square.
PLAUSIBLE = 20.0


class MainMeter:
    def __init__(self, site: Site, kept: Sequence[MeterMemory] = ()) -> None:
        points = site.gateway.meter_points if site.gateway else []
        rated_w = sum(map(site.max_power_of, site.zones))
        highest_cap_w = rated_w if site.highest_cap_w is None else site.highest_cap_w
        self._most_w = PLAUSIBLE * max(rated_w, highest_cap_w)
        self._least_w = min(PLAUSIBLE * rated_w, highest_cap_w) / PLAUSIBLE**2
        self._may_export = site.cap_covers == "building"
        self._stale_s = max(min((each.stale_s for each in points), default=inf), site.control_interval_s)
        self._site = site
        self.reads_registers = any(point.is_register for point in points)
        count = len(points) if self.reads_registers else 1
        was_registers = any(memory.register_j is not None for memory in kept)
        if len(kept) != count or was_registers != self.reads_registers:
            # The site's meter has changed since those were kept.
            kept = [MeterMemory()] * count
        self._curves = [self._curve_of(memory) for memory in kept]
        #: Why the last reading was passed over, if it was.
        self._refusal: str | None = None
        #: When the last gap in its readings ended.
        self.gap_ended_s = max(each.gap_ended_s for each in kept)
        self.flatline = Flatline(site.setpoint_interval_s)

    def _curve_of(self, memory: MeterMemory) -> EnergyCurve:
        if self.reads_registers:
            return Register(memory, self._site.window_s, self._site.control_interval_s, self._most_w)
        return EnergyCurve(memory)

    def kept(self, time_s: float) -> list[MeterMemory]:
        starts_s = {
            self._site.start_of(time_s, span_s) for span_s in (self._site.window_s, self._site.step_s)
        }
        memories = [curve.kept(*starts_s) for curve in self._curves]
        for memory in memories:
            memory.gap_ended_s = self.gap_ended_s
        return memories

    @property
    def power_w(self) -> float:
        """Its last reading. Export is negative. NaN before the first."""
        powers_w = [curve.power_w for curve in self._curves if not isnan(curve.power_w)]
        return sum(powers_w) if powers_w else nan  # the register of another tariff may stand still for hours

    @property
    def read_at_s(self) -> float:
        return max(curve.read_at_s for curve in self._curves)

    @property
    def lag_s(self) -> float:
        return self._curves[0].lag_s

    def note_power(self, time_s: float, power_w: float) -> None:
        """NaN, or a value that the building could not draw, is passed over."""
        if isnan(power_w):
            self._refusal = "gives no number"
        elif abs(power_w) > self._most_w:
            self._refusal = "reads what this building could not draw; check its `unit`"
        elif power_w < POWER_W[0] and not self._may_export:
            self._refusal = "reads what this building could not draw; export needs `cap_covers: building`"
        else:
            self._note(self._curves[0], time_s, power_w)

    def note_register(self, place: int, time_s: float, register_j: float) -> None:
        """`place` is the point's among the meter's. One that is silent while another reports has not moved."""
        if isnan(register_j):
            self._refusal = "gives no number"
            return
        self._note(self._curves[place], time_s, register_j)
        for curve in self._curves:
            if isinstance(curve, Register) and time_s - curve.read_at_s > PROMPT_S:
                curve.note_repeat(time_s)

    def _note(self, curve: EnergyCurve, time_s: float, value: float) -> None:
        if self.fault(time_s):
            self.gap_ended_s = time_s
        curve.forget(time_s - 2 * self._site.window_s, time_s)
        has_moved = curve.note(time_s, value)
        self._refusal = None
        if has_moved and abs(self.power_w) > self._least_w:
            self.flatline.note_move(time_s)

    def note_calls(self, time_s: float, seconds: float, *, calling: bool) -> None:
        """An interval has ended, through which thermostats were `calling` for power or not."""
        for curve in self._curves:
            curve.forget(time_s - 2 * self._site.window_s, time_s)
        self.gap_ended_s = min(self.gap_ended_s, time_s)
        self.flatline.note_calls(time_s, seconds, calling=calling)

    def imported_j(self, from_s: float, to_s: float) -> float:
        """NaN before its first reading."""
        if isnan(self.power_w):
            return nan
        return sum(curve.imported_j(from_s, to_s) for curve in self._curves)

    def mean_w(self, from_s: float, to_s: float) -> float:
        """With export taken off."""
        if to_s <= from_s:
            return self.power_w
        exported_j = sum(curve.exported_j(from_s, to_s) for curve in self._curves)
        return (self.imported_j(from_s, to_s) - exported_j) / (to_s - from_s)

    def is_estimated(self, from_s: float, now_s: float) -> bool:
        """A first reading that comes promptly may stand for the time before it."""
        return self.gap_ended_s > from_s + PROMPT_S or self.fault(now_s) is not None

    def fault(self, time_s: float) -> str | None:
        """Why it is not believed, as the end of a sentence about it."""
        registers = [each for each in self._curves if isinstance(each, Register) and not isnan(each.power_w)]
        if registers and all(each.is_too_rare for each in registers):
            return "is a register that moves less than twice in a demand window, too rarely to control by"
        if self.read_at_s == -inf or time_s - self.read_at_s > self._stale_s:
            return self._refusal or "is silent"
        if isnan(self.power_w):
            return "is a register that has not moved yet"
        return self.flatline.fault(
            shows_nothing=abs(self.power_w) <= self._least_w, may_export=self._may_export
        )
