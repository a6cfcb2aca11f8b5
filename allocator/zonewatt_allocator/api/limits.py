"""What limits a zone, as a name and as a sentence for the operator."""

from dataclasses import dataclass

from zonewatt.messages import Fallback, HoldCause, UnitReason
from zonewatt.step.conductor import OUT_OF_BAND_K
from zonewatt_allocator.api.models import Limit, ZoneView
from zonewatt_allocator.waits import FOR_LACK_OF_POWER

_NEAR_W = 1.0
#: A unit that drew this share of its rating over a step hardly stopped. Its draw varies with the weather.
_FLAT_OUT = 0.9
_FALLBACKS: dict[Fallback, tuple[Limit, str]] = {
    "no_plan": ("controller", "Its controller sent no plan, so a plain thermostat runs it."),
    "solver_failed": ("controller", "Its solver failed, so a plain thermostat runs it."),
    "no_allowance": ("controller", "No fresh allowance reached it, so it uses its last, or a share by size."),
    "no_sensor": ("sensor", "Its sensor gives no reading to believe, so it runs on its model for now."),
    "sensor_lost": ("sensor", "Its sensor is dead, so it is held at its safe power."),
}
_HOLDS: dict[HoldCause, tuple[Limit, str]] = {
    "window": ("equipment", "Its window is open, so it is paused."),
    "outranked": ("equipment", "An operator or the device holds its output, so it is counted first."),
    "sensor": ("sensor", "Its sensor is not believed, so it is left to itself."),
    "no_response": ("equipment", "It does not answer its output, so it is left to itself."),
    "trial": ("equipment", "Its power is changed for up to half an hour, to see whether it answers."),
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
class Around:
    """A zone's surroundings in a step."""

    #: None with no cap; and whether it is a peak target, below any hard cap.
    cap_w: float | None
    is_target: bool
    #: Whether the zones could have had more by asking: a negotiated allowance is only what was asked for.
    has_spare: bool
    #: What the loads that zonewatt does not control took of it.
    other_w: float
    #: What all higher priorities drew.
    higher_w: float
    #: The innermost of its circuits that was full, with its cap.
    circuit: tuple[str, float] | None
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


def limit_of(zone: ZoneView, hold: HoldCause | None, around: Around) -> tuple[Limit | None, str]:
    limit, why = _cause(zone, hold, around)
    if limit in ("cap", "higher_priorities") and around.other_w > _NEAR_W:
        why += f" Other loads take {around.other_w:,.0f} W of the {around.cap_noun}."
    if around.is_shadow:
        why += " That is only zonewatt's plan: in shadow mode the room runs by itself."
    return limit, why


def _cause(zone: ZoneView, hold: HoldCause | None, around: Around) -> tuple[Limit | None, str]:
    mode = zone.mode
    higher_w = around.higher_w
    if hold:
        return _HOLDS[hold]
    if around.output_failure:
        return "equipment", around.output_failure
    if zone.fallback and zone.setpoint_c is None:
        return _FALLBACKS[zone.fallback]
    power_w, outside_k = zone.power_w or 0.0, zone.outside_band_k or 0.0
    is_out = zone.out_of_band
    state = "In its band" if zone.occupied else "Unoccupied"
    if zone.temp_c is None:
        state = "Its sensor gives no reading"
    elif is_out:
        state = f"{abs(outside_k):.1f} K too {'warm' if outside_k > 0 else 'cold'}"
    if is_out and (outside_k < 0) == (mode == "cooling"):
        then = " It turns when that is likely to last." * around.is_two_way
        return "mode", f"{state}, which {mode} cannot mend.{then}"
    if zone.reason in FOR_LACK_OF_POWER:
        limit, cause = _lack_of_power(zone, zone.reason, around)
        return limit, f"{state}. Its unit {'is about to stop' if zone.running else 'waits'}, {cause}."
    if zone.cycles:
        return _cycling(zone, state, around)
    if zone.setpoint_c is not None:
        return _modulating(zone, state, around)
    if (own_w := zone.uncapped_w or power_w) >= zone.max_power_w - _NEAR_W:
        return "equipment", f"{state}. Its own equipment is at its most, {own_w:,.0f} W."
    if zone.uncapped_w is not None:
        return None, f"{state}. Its heat does not count against the cap."
    trimmed = power_w < (zone.request_w or 0.0) - _NEAR_W
    at_allowance = zone.allowance_w is not None and power_w >= zone.allowance_w - _NEAR_W
    at_allowance &= not around.has_spare
    if (trimmed or at_allowance or (around.circuit and is_out)) and (
        is_out or _expects_shortfall(zone, mode)
    ):
        held = f"{state}{'' if is_out else ', but it expects to fall short'}. It is held to {power_w:,.0f} W"
        if around.circuit:
            name, circuit_w = around.circuit
            return f"circuit:{name}", f"{held}, its share of the {circuit_w:,.0f} W of the circuit {name}."
        if higher_w > _NEAR_W:
            return (
                "higher_priorities",
                f"{held}, its share after higher priorities take {higher_w:,.0f} W of {around.cap_named}.",
            )
        return "cap", f"{held}, its share of {around.cap_named}."
    if zone.plan is None:
        return None, f"{state}. Its plan will show from the next step."
    if is_out:
        return None, f"{state}, and it has the power that it asked for."
    if not zone.occupied and power_w > _NEAR_W:
        return None, f"Unoccupied, and pre-{mode} for later. Nothing limits it."
    return None, f"{state}. Nothing limits it."


def _lack_of_power(zone: ZoneView, reason: UnitReason | None, around: Around) -> tuple[Limit, str]:
    """What a unit waits for, as a limit and as the end of a sentence."""
    if reason == "circuit":
        name = around.circuit[0] if around.circuit else zone.circuit
        return f"circuit:{name}", f"for the circuit {name}"
    cause = f"to keep {around.cap_named}"
    if around.higher_w > _NEAR_W:
        return "higher_priorities", f"{cause} for higher priorities"
    return "cap", cause


def _cycling(zone: ZoneView, state: str, around: Around) -> tuple[Limit | None, str]:
    """Of a unit that is not waiting for power now. Its set point only makes it run or wait, so says little."""
    why = f"{state}. Its unit {_doing(zone)}."
    if zone.fallback in ("no_sensor", "sensor_lost"):
        return "sensor", why
    if zone.out_of_band and around.waited_for:
        limit, cause = _lack_of_power(zone, around.waited_for, around)
        return limit, f"{why} It has had to wait, {cause}."
    if zone.out_of_band and (zone.power_w or 0.0) >= _FLAT_OUT * zone.max_power_w:
        return "equipment", f"{why} It hardly stopped in the last step."
    if zone.out_of_band and zone.reason == "minimum_off":
        return "equipment", why
    if zone.fallback:
        return "controller", f"{why} It has no fresh plan."
    return None, why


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


def _modulating(zone: ZoneView, state: str, around: Around) -> tuple[Limit | None, str]:
    """Its power is only a share of the meter's, so this goes by its set point."""
    set_to = f"{zone.setpoint_c:.1f} °C"
    higher_w = around.higher_w
    if (zone.request_w or 0.0) > (zone.power_w or 0.0) + _NEAR_W:
        if around.circuit:
            name = around.circuit[0]
            return (
                f"circuit:{name}",
                f"{state}. Its thermostat is turned back to {set_to}, for the circuit {name}.",
            )
        turned = f"{state}. Its thermostat is turned back to {set_to}, to keep {around.cap_named}"
        return (
            ("higher_priorities", f"{turned} for higher priorities.") if higher_w else ("cap", f"{turned}.")
        )
    if zone.fallback in ("no_sensor", "sensor_lost"):
        return "sensor", f"Its sensor gives no reading. Its thermostat is set to {set_to}."
    if zone.out_of_band:
        return "equipment", f"{state}. Its thermostat is set to {set_to}, which the room has not reached."
    if zone.fallback:
        return (
            "controller",
            f"{state}. It has no fresh plan, so its thermostat just keeps the band: {set_to}.",
        )
    return None, f"{state}. Its thermostat is set to {set_to}, and nothing limits it."


def _expects_shortfall(zone: ZoneView, mode: str | None) -> bool:
    if zone.plan is None:
        return False
    edges_c, sign = (zone.plan.high_c, 1) if mode == "cooling" else (zone.plan.low_c, -1)
    return any(
        temp_c is not None and edge_c is not None and sign * (temp_c - edge_c) > OUT_OF_BAND_K
        for temp_c, edge_c in zip(zone.plan.temp_c, edges_c, strict=True)
    )
