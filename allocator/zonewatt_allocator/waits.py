"""When each unit last had to wait for the cap or for its circuit.

Units are run in rotation, so one that runs at this minute may still be short of power. The demand window alone
does not show that.
"""

from dataclasses import dataclass
from datetime import datetime

from zonewatt.messages import DemandWindow, UnitReason

FOR_LACK_OF_POWER: tuple[UnitReason, ...] = ("cap", "circuit")


@dataclass(frozen=True)
class Wait:
    time: datetime
    reason: UnitReason


def waits_after(window: DemandWindow, before: dict[str, Wait]) -> dict[str, Wait]:
    """By zone. Any that are later than the window are dropped: a simulation has started again."""
    waits = {zone_id: wait for zone_id, wait in before.items() if wait.time <= window.time}
    for zone_id, unit in window.units.items():
        if unit.reason in FOR_LACK_OF_POWER:
            waits[zone_id] = Wait(window.time, unit.reason)
    return waits
