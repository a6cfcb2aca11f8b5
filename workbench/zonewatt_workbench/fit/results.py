"""What a fit leaves behind: its figures, the model file and a plot."""

from datetime import UTC, datetime, tzinfo
from io import StringIO
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from plotly.subplots import make_subplots
from ruamel.yaml import YAML

from zonewatt.physics.rooms import WEATHER
from zonewatt.site.fitted import FittedModel
from zonewatt_workbench.fit.predictor import time_constants_h
from zonewatt_workbench.fit.verdict import ADVICE, Verdict
from zonewatt_workbench.report.layout import COLOURS, drawn, page, paragraph


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(each) for key, each in value.items()}
    return float(f"{round(value, 6):.5g}") if isinstance(value, float) else value


def figures_of(verdict: Verdict) -> dict[str, Any]:
    model = verdict.found.model
    usable = verdict.trend.usable()
    fitted_days, scored_days = (
        float(part.sum()) * verdict.trend.step_s / 86_400 for part in np.split(usable, [verdict.cut])
    )
    rival = verdict.found.rival
    figures = {
        "understood": verdict.trend.understood,
        "heat_loss_w_per_k": model.heat_loss_w_per_k,
        "heat_loss_is_settled": verdict.heat_loss_is_settled,
        "time_constants_h": list(map(_rounded, time_constants_h(model))),
        "steady_gain_w": verdict.found.steady_gain_w,
        "balance_w_per_k": verdict.balance_w_per_k,
        "is_in_balance": verdict.is_in_balance,
        "doubted_gain_w": rival and rival.steady_gain_w,
        "doubted_heat_loss_w_per_k": rival and rival.model.heat_loss_w_per_k,
        "rmse_k": verdict.rmse_k,
        "persistence_rmse_k": verdict.persistence_rmse_k,
        "beats_persistence": verdict.beats_persistence,
        "fitted_days": fitted_days,
        "scored_days": scored_days,
        "supported": not verdict.objections,
        "objections": verdict.objections,
        "advice": ADVICE if verdict.objections else None,
    }
    return {key: _rounded(value) for key, value in figures.items()}


def sentences_of(figures: dict[str, Any], cop: float, heating_cop: float) -> list[str]:
    fast_h, slow_h = figures["time_constants_h"]
    power = (
        "the logged power itself; if that is electricity, give --cop"
        if cop == 1
        else f"{cop:g} times the logged power"
    )
    if heating_cop != cop:
        power = f"{cop:g} times the logged power in cooling, and {heating_cop:g} times in heating"
    doubt = "" if figures["heat_loss_is_settled"] else " (not settled within a factor of two)"
    gains = []
    if balance := figures["balance_w_per_k"]:
        gains.append(f"The log's own balance, its mean heat over its mean lift, is {balance:,.1f} W/K.")
        if figures["is_in_balance"] and balance > 2 * figures["heat_loss_w_per_k"]:
            gains.append("That is higher, since cooling also removes the sun's heat and people's.")
        if not figures["is_in_balance"]:
            gains.append("The fitted heat loss is too far from that to be believed.")
    if gain_w := figures["steady_gain_w"]:
        gains.append(
            f"The fit finds a steady gain of {gain_w:,.0f} W from elsewhere, which the model file leaves out."
        )
    if gain_w := figures["doubted_gain_w"]:
        gains.append(
            f"A steady gain of {gain_w:,.0f} W would fit better, with {figures['doubted_heat_loss_w_per_k']:,.0f} W/K. "
            "It is not believed: look for heat that is not logged, such as the sun's or a neighbour's."
        )
    return [
        figures["understood"],
        *(
            ["The log does not support a model.", *figures["objections"], ADVICE]
            if figures["objections"]
            else []
        ),
        f"Heat loss {figures['heat_loss_w_per_k']:,.1f} W/K{doubt}, with time constants of {fast_h:.2f} h and "
        f"{slow_h:.1f} h, fitted to {figures['fitted_days']:.1f} days.",
        *gains,
        f"Four hours ahead, on the next {figures['scored_days']:.1f} days, it is out by "
        f'{figures["rmse_k"]:.2f} K (RMSE), and "no change" by {figures["persistence_rmse_k"]:.2f} K.',
        f"Heat is taken as {power}.",
    ]


def building_rows(rooms: dict[str, dict[str, Any]]) -> list[list[str]]:
    """Headings, then a row for each room."""
    rows = [["Zone", "Heat loss (W/K)", "Gain (W)", "4 h error (K)", "No change (K)", "Outcome"]]
    for zone_id, each in rooms.items():
        if "error" in each:
            rows.append([zone_id, *[""] * 4, f"no model: {each['error'].split(': ', 1)[-1].split('. ')[0]}"])
            continue
        outcome = "model" if each["supported"] else f"no model: {each['objections'][0].split('. ')[0]}"
        doubt = ", heat loss not settled" * (each["supported"] and not each["heat_loss_is_settled"])
        figures = f"{each['heat_loss_w_per_k']:,.1f}", f"{each['steady_gain_w']:,.0f}"
        rows.append(
            [zone_id, *figures, f"{each['rmse_k']:.2f}", f"{each['persistence_rmse_k']:.2f}", outcome + doubt]
        )
    return rows


def model_text(model: FittedModel, log: Path, sentences: list[str]) -> str:
    text = StringIO()
    for line in (f"A room fitted to {log.name!r} by `zonewatt fit`. Its watts are heat.", *sentences):
        text.write(f"# {' '.join(line.split())}\n")
    YAML().dump(_rounded(model.model_dump(exclude_none=True)), text)
    return text.getvalue()


def plot_page(
    verdict: Verdict, log: Path, sentences: list[str], clock: tzinfo | None, script: str | None = None
) -> str:
    trend = verdict.trend
    times: list[Any] = ((trend.seconds - trend.seconds[0]) / 86_400).round(4).tolist()
    if trend.dated:
        times = [f"{datetime.fromtimestamp(second, clock or UTC):%F %T}" for second in trend.seconds]
    panels = {
        "room, °C": {"measured": trend.temp_c, "predicted four hours before": verdict.predicted_c},
        "heat, kW": {"heat": trend.heat_w / 1000},
        "outdoor, °C": {"outdoor": trend.weather[:, 0]},
    }
    if np.nanmax(sun := trend.weather[:, WEATHER.index("up")]) > 0:
        panels["sun, W/m²"] = {"sun": sun}
    heights = [3, *[1] * (len(panels) - 1)]
    figure = make_subplots(len(panels), 1, shared_xaxes=True, row_heights=heights, vertical_spacing=0.04)
    for row, (title, lines) in enumerate(panels.items(), 1):
        for (name, values), colour in zip(lines.items(), (COLOURS[0], COLOURS[-1]), strict=False):
            line = {"color": colour, "width": 1.5}
            figure.add_scatter(
                x=times, y=values.round(2), name=name, line=line, showlegend=row == 1, row=row, col=1
            )
        figure.update_yaxes(title_text=title, row=row)
    figure.add_vrect(
        x0=times[verdict.cut], x1=times[-1], fillcolor="#d3dae3", opacity=0.45, line_width=0, layer="below"
    )
    figure.update_xaxes(title_text=str(clock or "") if trend.dated else "days", row=len(panels))
    if trend.dated:
        # Weeks with no data would squeeze the rest.
        gaps = [(one.stop, other.start) for one, other in pairwise(trend.runs())]
        long = [
            (times[start], times[end]) for start, end in gaps if (end - start) * trend.step_s > 7 * 86_400
        ]
        figure.update_xaxes(rangebreaks=[{"bounds": gap} for gap in long])
    figure.update_layout(
        template="plotly_white",
        height=680,
        hovermode="x unified",
        margin={"l": 60, "r": 20, "t": 40, "b": 45},
        legend={"orientation": "h", "y": 1.0, "yanchor": "bottom"},
        font={"family": "system-ui, sans-serif"},
    )
    note = "The model was fitted to the part on the left, and scored on the shaded part, which it never saw."
    lead = [paragraph(sentence, "story") for sentence in sentences]
    return page(f"A room fitted to {log.name}", [*lead, drawn("Predictions", note, figure)], script)
