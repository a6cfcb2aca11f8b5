"""What the demand limiter tells the operator: a meter that is not believed, and a cap that cannot be kept."""

from collections.abc import Iterator
from math import inf, isnan

from zonewatt.step.limiter.limiter import DemandLimiter
from zonewatt.step.limiter.readings import Command
from zonewatt.step.notices import Trouble

#: The cap is said to be below what can be shed once the meter has been over it for this long with all set back,
#: which is longer than thermostats take to act.
FLOOR_PROOF_S = 900.0
#: That is said for this long after it was last seen, so that the notice does not come and go.
FLOOR_MEMORY_S = 1800.0


class LimiterTroubles:
    def __init__(self, limiter: DemandLimiter) -> None:
        self._limiter = limiter
        self._is_metered = limiter.site.is_metered
        #: One that has stood at some time since the last report.
        self._meter_fault: str | None = None
        self._exhausted_since_s = inf
        #: What the building draws with all shed, and when that was last seen to be over the cap.
        self._floor_w: float | None = None
        self._floor_seen_s = -inf

    def note(self, time_s: float, cap_w: float, command: Command) -> None:
        """`cap_w` is the one that never gives way."""
        meter = self._limiter.meter
        fault = meter.fault(time_s)
        if fault and not isnan(meter.power_w):  # one that is only starting is no news later
            self._meter_fault = fault
        is_over = command.is_exhausted and not fault and meter.power_w > cap_w
        self._exhausted_since_s = min(self._exhausted_since_s, time_s) if is_over else inf
        if time_s - self._exhausted_since_s >= FLOOR_PROOF_S:
            self._floor_w = meter.power_w
            self._floor_seen_s = time_s
        elif self._floor_w and (cap_w > self._floor_w or abs(time_s - self._floor_seen_s) > FLOOR_MEMORY_S):
            self._floor_w = None

    def take(self, time_s: float, *, obeyed: bool) -> Iterator[Trouble]:
        """Since the last call. Unless the commands are `obeyed`, the meter does not show the floor."""
        fault = self._limiter.meter.fault(time_s) or self._meter_fault
        self._meter_fault = None
        if fault and self._is_metered:
            text = f"The meter {fault}. Until it is mended, only rooms whose ratings fit the cap are served."
            yield Trouble("meter_fault", None, text)
        elif self._floor_w and obeyed:
            text = (
                f"The cap is below what can be shed: with every thermostat set back, the building draws "
                f"about {self._floor_w:,.0f} W, for fans and other loads that no set point stops."
            )
            yield Trouble("cap_floor", None, text)
        yield from self._limiter.relays.troubles()
