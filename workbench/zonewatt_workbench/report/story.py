"""The report's opening: who was short, when, and by how much, in plain sentences."""

import numpy as np

from zonewatt.step.conductor import OUT_OF_BAND_K
from zonewatt_workbench.report.series import Series


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))


def tell(series: Series) -> str:
    return " ".join(filter(None, (_who(series), _when(series), _cap(series))))


def _who(series: Series) -> str:
    if not series.bands.occupied.any():
        return "No zone was occupied during this run."
    kept, short = [], []
    for label, places in series.groups.items():
        outside_k = series.outside_k[:, places][series.bands.occupied[:, places]]
        share = float((outside_k > OUT_OF_BAND_K).mean()) if len(outside_k) else 0.0
        if share < 0.01:
            kept.append(label)
        else:
            short.append(
                f"{label} was out of band for {share:.0%} of its occupied time (Ic {outside_k.mean():.2f} K)"
            )
    if not short:
        return "Every priority was in its band for at least 99% of its occupied time."
    others = f"; {_listed(kept)} stayed in band" if kept else ""
    return f"P{_listed(short)[1:]}{others}."


def _when(series: Series) -> str:
    step, place = map(int, np.unravel_index(series.outside_k.argmax(), series.outside_k.shape))
    worst_k = series.outside_k[step, place]
    if worst_k <= OUT_OF_BAND_K:
        return ""
    side = "warm" if series.temp_c[step, place] > series.bands.high_c[step, place] else "cold"
    time = series.times[step]
    return (
        f"The worst moment was {time:%H:%M} on {time:%A} {time.day} {time:%B}, "
        f"when {series.label(place)} was {worst_k:.1f} K too {side}."
    )


def _cap(series: Series) -> str:
    over_w = series.power_w.sum(axis=1) - series.cap_w
    near = 0.05 if series.site.is_metered else 0.01  # the steering keeps a margin
    hours = (over_w > -near * series.cap_w).sum() * series.site.step_s / 3600
    if exceeded := series.kpis.cap_exceeded_steps:
        if series.site.circuits:
            return f"Power went over the cap or a circuit's in {exceeded} of {series.kpis.steps} steps."
        return f"Power went over the cap in {exceeded} of {series.kpis.steps} steps, by up to {over_w.max():,.0f} W."
    if hours:
        return f"Power never went over the cap, and was within {near:.0%} of it for {hours:,.1f} hours."
    return f"Power peaked at {series.kpis.peak_w:,.0f} W, and never reached the cap."


def rank(runs: dict[str, Series]) -> str:
    capped = [name for name in runs if name != "uncontrolled"]  # it ignores the cap, so it would always win
    order = sorted(capped, key=lambda name: runs[name].kpis.comfort_overall)
    best, worst = (f"{name} ({runs[name].kpis.comfort_overall:.3f} K)" for name in (order[0], order[-1]))
    who = _who(runs[order[0]])
    return (
        f"Weighted by priority, discomfort (Ic0) was lowest under {best} and highest under {worst}. "
        f"Under {order[0]}, {who[0].lower()}{who[1:]} {_when(runs[order[0]])}"
        + (f" {_cap(runs[order[0]])}" if runs[order[0]].site.is_metered else "")
    )
