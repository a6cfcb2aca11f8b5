"""What the plant says of some zones as a step begins, as arrays with a row for each. NaN is no value."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.messages import Hold, State

#: Under these holds the sensor still tells the truth about the room, and the power is known.
_HOLDS_WITH_SOUND_READINGS = ("window", "outranked")


@dataclass(slots=True, kw_only=True)
class Readings:
    #: Whether the zone's state came at all.
    has_state: Flags
    temp_c: Floats
    #: A column for each of the zone's neighbours.
    neighbours_c: Floats
    #: Over the step before, whether or not it counts against the cap.
    power_w: Floats
    #: The rated heat of that power.
    heat_w: Floats
    #: Whether the step before may teach the model.
    may_learn: Flags
    #: Where the plant has found that the sensor or the output misleads.
    is_faulty: Flags
    #: What a zone is reckoned to draw while the plant holds it, in place of a plan.
    held_w: Floats
    #: How far a room that is switched on and off swings about `temp_c`.
    swing_k: Floats
    #: Where `temp_c` is the average of the rooms on one meter: how far the room itself is above that.
    above_average_k: Floats


def readings_of(
    states: Sequence[State | None], planned_w: Floats, heat_per_w: Floats, neighbours: Sequence[Sequence[str]]
) -> Readings:
    """Without its state, a zone is taken to have drawn what it planned. `heat_per_w` is its signed COP."""
    drawn_w = np.array([state.power_w + state.uncapped_w if state else np.nan for state in states], float)
    has_state = np.isfinite(drawn_w)
    power_w = np.where(has_state, drawn_w, planned_w)
    holds = [state.hold if state else None for state in states]
    return Readings(
        has_state=has_state,
        temp_c=np.array([state.temp_c if state else None for state in states], float),
        neighbours_c=_neighbours_c(states, neighbours),
        power_w=power_w,
        heat_w=heat_per_w * power_w,
        may_learn=np.array([state.learn if state else False for state in states], bool),
        is_faulty=np.array([_is_fault(hold) for hold in holds]),
        held_w=np.array([hold.power_w if hold else np.nan for hold in holds], float),
        swing_k=np.array([state.swing_k if state else 0.0 for state in states], float),
        above_average_k=np.zeros(len(states)),
    )


def as_average_rooms(readings: Readings, states: Sequence[State | None]) -> Readings:
    """Rooms that share a meter read as their average, since all that one meter can teach is how that responds."""
    average_c = np.array([state.shared_c if state else None for state in states], float)
    shares_meter = np.isfinite(average_c)
    temp_c = np.where(shares_meter, average_c, readings.temp_c)
    return replace(
        readings,
        temp_c=temp_c,
        neighbours_c=np.where(shares_meter[:, None], np.nan, readings.neighbours_c),
        above_average_k=np.nan_to_num(readings.temp_c - temp_c),
    )


def _is_fault(hold: Hold | None) -> bool:
    return hold is not None and hold.cause not in _HOLDS_WITH_SOUND_READINGS


def _neighbours_c(states: Sequence[State | None], neighbours: Sequence[Sequence[str]]) -> Floats:
    columns = max(map(len, neighbours))
    rows = []
    for state, names in zip(states, neighbours, strict=True):
        temps_c = list(map(state.neighbours_c.get, names)) if state else []
        padding = [None] * (columns - len(temps_c))
        rows.append(temps_c + padding)
    return np.array(rows, float)
