"""What limits a zone, as a name and as a sentence for the operator.

The first cause that applies is given: a fault, the wrong mode, and then whatever fits the zone's kind of equipment,
which is a unit that cycles, a modulating unit behind a thermostat, or an output that takes a power.
"""

from dataclasses import dataclass
from typing import NamedTuple

from zonewatt.messages import Fallback, HoldCause, UnitReason
from zonewatt.step.conductor import OUT_OF_BAND_K
from zonewatt_allocator.api.models import Limit, ZoneView
from zonewatt_allocator.waits import FOR_LACK_OF_POWER


class Explanation(NamedTuple):
    #: None if nothing limits the zone.
    limit: Limit | None
    text: str


class FullCircuit(NamedTuple):
    name: str
    cap_w: float


#: Powers that differ by less are shown as the same.
_NEAR_W = 1.0
#: A unit that drew this share of its rating over a step hardly stopped. Its draw varies with the weather.
_FLAT_OUT = 0.9
_SENSOR_FALLBACKS: tuple[Fallback, ...] = ("no_sensor", "sensor_lost")
_FALLBACKS: dict[Fallback, Explanation] = {
    "no_plan": Explanation("controller", "Its controller sent no plan, so a plain thermostat runs it."),
    "solver_failed": Explanation("controller", "Its solver failed, so a plain thermostat runs it."),
    "no_allowance": Explanation(
        "controller", "No fresh allowance reached it, so it uses its last, or a share by size."
    ),
    "no_sensor": Explanation(
        "sensor", "Its sensor gives no reading to believe, so it runs on its model for now."
    ),
    "sensor_lost": Explanation("sensor", "Its sensor is dead, so it is held at its safe power."),
}
_HOLDS: dict[HoldCause, Explanation] = {
    "window": Explanation("equipment", "Its window is open, so it is paused."),
    "outranked": Explanation(
        "equipment", "An operator or the device holds its output, so it is counted first."
    ),
    "sensor": Explanation("sensor", "Its sensor is not believed, so it is left to itself."),
    "no_response": Explanation("equipment", "It does not respond to its output, so it is left to itself."),
    "trial": Explanation(
        "equipment", "Its power is changed for up to half an hour, to see whether it answers."
    ),
}
_TO_RUN: dict[UnitReason, str] = {
    "minimum_run": "for its minimum run time",
    "limit": "to keep the room within its limits",
    "comfort": "for comfort",
    "precooling": "for pre-{mode}",
}
_TO_WAIT: dict[UnitReason, str] = {
    "minimum_off": "for its minimum off time",
    "satisfied": "since the room is satisfied",
}


@dataclass(frozen=True, kw_only=True)
class ZoneContext:
    """What bore on a zone in a step, beside its own readings."""

    #: None with no cap.
    cap_w: float | None
    #: Whether that is a peak target, below any hard cap.
    is_target: bool
    #: Whether the zones could have had more: a negotiated allowance is only what was bid for.
    has_spare: bool
    #: What the loads that zonewatt does not control took of the cap.
    other_w: float
    #: What all higher priorities drew.
    higher_w: float
    #: The innermost of its circuits that was full.
    circuit: FullCircuit | None
    #: Whether it can both heat and cool.
    is_two_way: bool
    #: The cap or its circuit, if its unit has had to wait for either since the step began.
    waited_for: UnitReason | None
    #: The notice that its output cannot be written, if one stands.
    output_failure: str | None
    is_shadow: bool

    @property
    def cap_noun(self) -> str:
        return "peak target" if self.is_target else "cap"

    @property
    def cap_named(self) -> str:
        """A unit may wait for a cap that has begun since a step that had none."""
        return "the cap" if self.cap_w is None else f"the {self.cap_w:,.0f} W {self.cap_noun}"


def limit_of(zone: ZoneView, hold: HoldCause | None, context: ZoneContext) -> Explanation:
    limit, why = _cause(zone, hold, context)
    if limit in ("cap", "higher_priorities") and context.other_w > _NEAR_W:
        why += f" Other loads take {context.other_w:,.0f} W of the {context.cap_noun}."
    if context.is_shadow and is_lack_of_power(limit):
        why += " That is only zonewatt's plan: in shadow mode the room runs by itself."
    return Explanation(limit, why)


def is_lack_of_power(limit: Limit | None) -> bool:
    return limit is not None and limit.startswith(("cap", "higher_priorities", "circuit:"))


def _cause(zone: ZoneView, hold: HoldCause | None, context: ZoneContext) -> Explanation:
    if hold:
        return _HOLDS[hold]
    if context.output_failure:
        return Explanation("equipment", context.output_failure)
    if zone.fallback and zone.setpoint_c is None:
        return _FALLBACKS[zone.fallback]
    state = _comfort(zone)
    if _needs_other_mode(zone):
        why = f"{state}, which {zone.mode} cannot mend."
        if context.is_two_way:
            why += " It turns when that is likely to last."
        return Explanation("mode", why)
    if zone.reason in FOR_LACK_OF_POWER:
        limit, cause = _lack_of_power(zone, zone.reason, context)
        return Explanation(
            limit, f"{state}. Its unit {'is about to stop' if zone.running else 'waits'}, {cause}."
        )
    if zone.cycles:
        return _cycling(zone, state, context)
    if zone.setpoint_c is not None:
        return _modulating(zone, state, context)
    return _power_output(zone, state, context)


def _comfort(zone: ZoneView) -> str:
    """How the room is, as the start of a sentence."""
    if zone.temp_c is None:
        return "Its sensor gives no reading"
    if zone.out_of_band:
        outside_k = zone.outside_band_k or 0.0
        return f"{abs(outside_k):.1f} K too {'warm' if outside_k > 0 else 'cold'}"
    return "In its band" if zone.occupied else "Unoccupied"


def _needs_other_mode(zone: ZoneView) -> bool:
    if not zone.out_of_band:
        return False
    is_too_cold = (zone.outside_band_k or 0.0) < 0
    return is_too_cold if zone.mode == "cooling" else not is_too_cold


def _power_output(zone: ZoneView, state: str, context: ZoneContext) -> Explanation:
    """Of a zone whose power is set directly."""
    power_w = zone.power_w or 0.0
    own_w = zone.uncapped_w or power_w
    if own_w >= zone.max_power_w - _NEAR_W:
        return Explanation("equipment", f"{state}. Its own equipment is at its most, {own_w:,.0f} W.")
    if zone.uncapped_w is not None:
        return Explanation(None, f"{state}. Its heat does not count against the cap.")
    if _is_held_back(zone, context) and (zone.out_of_band or _expects_shortfall(zone)):
        return _held_back(zone, state, context)
    if zone.plan is None:
        return Explanation(None, f"{state}. Its plan will show from the next step.")
    if zone.out_of_band:
        return Explanation(None, f"{state}, and it has the power that it asked for.")
    if not zone.occupied and power_w > _NEAR_W:
        return Explanation(None, f"Unoccupied, and pre-{zone.mode} for later. Nothing limits it.")
    return Explanation(None, f"{state}. Nothing limits it.")


def _is_held_back(zone: ZoneView, context: ZoneContext) -> bool:
    power_w = zone.power_w or 0.0
    was_trimmed = power_w < (zone.request_w or 0.0) - _NEAR_W
    is_at_allowance = zone.allowance_w is not None and power_w >= zone.allowance_w - _NEAR_W
    is_short_on_full_circuit = context.circuit is not None and zone.out_of_band
    return was_trimmed or (is_at_allowance and not context.has_spare) or is_short_on_full_circuit


def _held_back(zone: ZoneView, state: str, context: ZoneContext) -> Explanation:
    if not zone.out_of_band:
        state += ", but it expects to fall short"
    held = f"{state}. It is held to {zone.power_w or 0.0:,.0f} W"
    circuit = context.circuit
    if circuit:
        why = f"{held}, its share of the {circuit.cap_w:,.0f} W of the circuit {circuit.name}."
        return Explanation(f"circuit:{circuit.name}", why)
    if context.higher_w > _NEAR_W:
        why = f"{held}, its share after higher priorities take {context.higher_w:,.0f} W of {context.cap_named}."
        return Explanation("higher_priorities", why)
    return Explanation("cap", f"{held}, its share of {context.cap_named}.")


def _lack_of_power(zone: ZoneView, reason: UnitReason | None, context: ZoneContext) -> Explanation:
    """What a unit waits for. The text is only the end of a sentence."""
    if reason == "circuit":
        name = context.circuit.name if context.circuit else zone.circuit
        return Explanation(f"circuit:{name}", f"for the circuit {name}")
    cause = f"to keep {context.cap_named}"
    if context.higher_w > _NEAR_W:
        return Explanation("higher_priorities", f"{cause} for higher priorities")
    return Explanation("cap", cause)


def _cycling(zone: ZoneView, state: str, context: ZoneContext) -> Explanation:
    """Of a unit that is not waiting for power now. Its set point only makes it run or wait, so says little."""
    why = f"{state}. Its unit {_doing(zone)}."
    if zone.fallback in _SENSOR_FALLBACKS:
        return Explanation("sensor", why)
    if zone.out_of_band and context.waited_for:
        limit, cause = _lack_of_power(zone, context.waited_for, context)
        return Explanation(limit, f"{why} It has had to wait, {cause}.")
    if zone.out_of_band and (zone.power_w or 0.0) >= _FLAT_OUT * zone.max_power_w:
        return Explanation("equipment", f"{why} It hardly stopped in the last step.")
    if zone.out_of_band and zone.reason == "minimum_off":
        return Explanation("equipment", why)
    if zone.fallback:
        return Explanation("controller", f"{why} It has no fresh plan.")
    return Explanation(None, why)


def _doing(zone: ZoneView) -> str:
    """A thermostat takes time to act, so a unit may not yet do what its reason asks."""
    if zone.reason is None:
        return "has not been reported on yet"
    if zone.reason in _TO_RUN:
        cause = _TO_RUN[zone.reason].format(mode=zone.mode)
        return f"{'runs' if zone.running else 'is about to start'}, {cause}"
    if zone.reason in _TO_WAIT:
        return f"{'is about to stop' if zone.running else 'waits'}, {_TO_WAIT[zone.reason]}"
    return f"{'runs' if zone.running else 'waits'}, as its own thermostat says"


def _modulating(zone: ZoneView, state: str, context: ZoneContext) -> Explanation:
    """Its power is only a share of the meter's, so this goes by its set point."""
    set_to = f"{zone.setpoint_c:.1f} °C"
    if (zone.request_w or 0.0) > (zone.power_w or 0.0) + _NEAR_W:
        set_back = f"{state}. Its thermostat is set back to {set_to}"
        if context.circuit:
            name = context.circuit.name
            return Explanation(f"circuit:{name}", f"{set_back}, for the circuit {name}.")
        if context.higher_w:
            return Explanation(
                "higher_priorities", f"{set_back}, to keep {context.cap_named} for higher priorities."
            )
        return Explanation("cap", f"{set_back}, to keep {context.cap_named}.")
    if zone.fallback in _SENSOR_FALLBACKS:
        return Explanation("sensor", f"Its sensor gives no reading. Its thermostat is set to {set_to}.")
    if zone.out_of_band:
        why = f"{state}. Its thermostat is set to {set_to}, which the room has not reached."
        return Explanation("equipment", why)
    if zone.fallback:
        why = f"{state}. It has no fresh plan, so its thermostat just keeps the band: {set_to}."
        return Explanation("controller", why)
    return Explanation(None, f"{state}. Its thermostat is set to {set_to}, and nothing limits it.")


def _expects_shortfall(zone: ZoneView) -> bool:
    """Whether its plan leaves the band, on the side that more power would mend."""
    if zone.plan is None:
        return False
    is_cooling = zone.mode == "cooling"
    edges_c = zone.plan.high_c if is_cooling else zone.plan.low_c
    sign = 1 if is_cooling else -1
    return any(
        temp_c is not None and edge_c is not None and sign * (temp_c - edge_c) > OUT_OF_BAND_K
        for temp_c, edge_c in zip(zone.plan.temp_c, edges_c, strict=True)
    )
