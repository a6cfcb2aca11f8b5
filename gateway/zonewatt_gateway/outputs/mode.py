"""A thermostat's mode. Its set point waits until this stands, since in the other mode it means the opposite."""

from zonewatt.site.outputs import ModeOutput
from zonewatt.site.points import Points
from zonewatt_gateway.outputs.link import THERMOSTAT_ECHO_S, Link


class ModeLink(Link):
    def __init__(self, zone_id: str, mode: ModeOutput, points: Points) -> None:
        super().__init__(mode, zone_id, "mode", tolerance=0.0, echo_s=points.delay_s + THERMOSTAT_ECHO_S)
        self._mode = mode

    def value_for(self, *, heats: bool) -> float:
        return self._mode.value_for(heats=heats)

    def is_in_mode(self, *, heats: bool) -> bool:
        """Whether that mode has been acknowledged, and no device shows another."""
        value = self.value_for(heats=heats)
        # A device that shows nothing has NaN, and so does not count against it.
        shows_another = any(abs(readback.shown - value) > 0 for readback in self.readbacks.values())
        return self.has_acknowledged(value) and not shows_another
