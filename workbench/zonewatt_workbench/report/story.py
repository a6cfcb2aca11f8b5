"""The report's opening: who was short, when, and by how much, in plain sentences."""

import numpy as np

from zonewatt.guard import ROUNDING_W
from zonewatt.horizon import Floats
from zonewatt.step.conductor import OUT_OF_BAND_K
from zonewatt_workbench.report.series import Series


def listed(words: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))


def tell(series: Series) -> str:
    return " ".join(filter(None, (_who(series), _when(series), _cap(series))))


def _who(series: Series) -> str:
    if not series.bands.occupied.any():
        return "No zone was occupied during this run."
    kept = []
    short = []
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
    others = f"; {listed(kept)} stayed in band" if kept else ""
    return f"P{listed(short)[1:]}{others}."


def _when(series: Series) -> str:
    step, place = map(int, np.unravel_index(series.outside_k.argmax(), series.outside_k.shape))
    worst_k = series.outside_k[step, place]
    if worst_k <= OUT_OF_BAND_K:
        return ""
    middle_c = (series.bands.low_c[step, place] + series.bands.high_c[step, place]) / 2
    side = "warm" if series.temp_c[step, place] > middle_c else "cold"
    time = series.times[step]
    return (
        f"The worst moment was {time:%H:%M} on {time:%A} {time.day} {time:%B}, "
        f"when {series.label(place)} was {worst_k:.1f} K too {side}."
    )


def _cap(series: Series) -> str:
    site = series.site
    windows = series.windows
    if not windows.step_times:
        return "The run did not last a whole demand window."
    subject = "The building's meter" if site.cap_covers == "building" else "Power"
    over_w = windows.demand_w - windows.cap_w
    if windows.span_s > site.step_s:
        subject += f", as a mean over each {windows.span_s // 60} minutes,"
        exceeded = int((over_w > ROUNDING_W).sum())
        how_often = f"in {exceeded} of {len(over_w)} demand windows"
        peak_w = windows.demand_w.max()
    else:
        exceeded = series.kpis.cap_exceeded_steps
        how_often = f"in {exceeded} of {series.kpis.steps} steps"
        peak_w = series.kpis.peak_w
    if exceeded and site.circuits and windows.span_s == site.step_s:
        overrun = f"went over the cap or a circuit's {how_often}"
    elif exceeded:
        overrun = f"went over the cap {how_often}, by up to {over_w.max():,.0f} W"
    else:
        overrun = ""
    if series.has_target:
        peak = f"{subject} peaked at {peak_w:,.0f} W, against a peak target {_span(series.target_w)}."
        return f"{peak} It {overrun or 'never went over the cap'}." if overrun or series.has_cap else peak
    if overrun:
        return f"{subject} {overrun}."
    if not series.has_cap:
        return f"{subject} peaked at {peak_w:,.0f} W, with no cap."
    near = 0.05 if site.has_demand_window else 0.01  # the demand limiter keeps a margin
    if hours := (over_w > -near * windows.cap_w).sum() * windows.span_s / 3600:
        return f"{subject} never went over the cap, and was within {near:.0%} of it for {hours:,.1f} hours."
    return f"{subject} peaked at {peak_w:,.0f} W, and never reached the cap."


def _span(target_w: Floats) -> str:
    lowest = f"{np.nanmin(target_w):,.0f}"
    highest = f"{np.nanmax(target_w):,.0f}"
    return f"of {highest} W" if lowest == highest else f"that lay between {lowest} and {highest} W"


def rank(runs: dict[str, Series]) -> str:
    """Which strategy was the most comfortable, and how it fared."""
    capped = [name for name in runs if name != "uncontrolled"]  # it ignores the cap, so it would always win
    order = sorted(capped, key=lambda name: runs[name].kpis.comfort_overall)
    best = runs[order[0]]
    sentences = []
    if len(order) > 1:
        lowest = f"{order[0]} ({best.kpis.comfort_overall:.3f} K)"
        highest = f"{order[-1]} ({runs[order[-1]].kpis.comfort_overall:.3f} K)"
        sentences.append(
            f"Weighted by priority, discomfort (Ic0) was lowest under {lowest} and highest under {highest}."
        )
    who = _who(best)
    sentences += [f"Under {order[0]}, {who[0].lower()}{who[1:]}", _when(best)]
    if best.site.has_demand_window or best.site.peak_shaving:
        sentences.append(_cap(best))
    return " ".join(filter(None, sentences))
