"""Hand-made scores of a run."""

from zonewatt.kpis import Kpis


def scores(days=7, ic_k=(0.0, 0.0, 0.0), **changes):
    """Of steps of 15 minutes. `ic_k` is by priority, and every figure that is not given is 0."""
    zeros = {name: 0 for name, field in Kpis.model_fields.items() if field.annotation in (int, float)}
    given = {
        "steps": round(96 * days),
        "comfort_index": dict(enumerate(ic_k, 1)),
        "energy_rate_w": {},
        "energy_by_priority_kwh": {},
    }
    return Kpis(**zeros | given | changes)
