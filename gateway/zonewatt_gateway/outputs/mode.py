"""A thermostat's mode. Its set point waits until this stands, since in the other mode it means the opposite."""

from zonewatt.site.outputs import ModeOutput
from zonewatt.site.points import Points
from zonewatt_gateway.outputs.link import THERMOSTAT_ECHO_S, Link
from zonewatt_gateway.outputs.states import State


class ModeLink(Link):
    def __init__(self, zone_id: str, mode: ModeOutput, points: Points) -> None:
        super().__init__(mode, zone_id, "mode", slack=0.0, patience_s=points.delay_s + THERMOSTAT_ECHO_S)
        self._mode = mode

    def value_for(self, *, heats: bool) -> float:
        return self._mode.value_for(heats=heats)

    def stands_at(self, *, heats: bool) -> bool:
        """As far as its devices have said."""
        value = self.value_for(heats=heats)
        others = [each.shown for each in self.readbacks.values() if abs(each.shown - value) > 0]
        return self.state is State.HELD and self.sent == value and not others
