"""The report's figures."""

from html import escape

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from zonewatt_workbench.report.layout import COLOURS, styled
from zonewatt_workbench.report.series import Series
from zonewatt_workbench.runs.pareto import Point
from zonewatt_workbench.runs.sweep import Sweep

OTHER_LOADS_COLOUR = "#CDBFA8"
SOLAR_COLOUR = "#F0E442"
TARGET_COLOUR = "#6A3D9A"


def temperatures(series: Series) -> go.Figure:
    """Each priority's least comfortable zone, against its band."""
    worst = {label: int(places[series.zone_ic[places].argmax()]) for label, places in series.groups.items()}
    titles = [f"{label.capitalize()}: {escape(series.label(place))}" for label, place in worst.items()]
    figure = make_subplots(len(worst), 1, shared_xaxes=True, subplot_titles=titles, vertical_spacing=0.09)
    for row, (place, colour) in enumerate(zip(worst.values(), COLOURS, strict=False), 1):
        occupied = series.bands.occupied[:, place]
        low_c, high_c = (bound[occupied, place] for bound in (series.bands.low_c, series.bands.high_c))
        band = go.Bar(
            x=np.array(series.times)[occupied],
            y=high_c - low_c,
            base=low_c,
            width=series.site.step_s * 1000,
            offset=0,
            marker={"color": "#d3dae3", "line_width": 0},
            name="comfort band",
            showlegend=row == 1,
            hoverinfo="skip",
        )
        air = go.Scatter(
            x=series.times,
            y=series.temp_c[:, place].round(2),
            line_color=colour,
            name="air",
            showlegend=False,
        )
        figure.add_traces([band, air], rows=row, cols=1)
        for limit_c in filter(np.isfinite, (series.limits.low_c[place], series.limits.high_c[place])):
            line = {"color": "#B3261E", "width": 1, "dash": "dot"}
            span = {"x": [series.times[0], series.times[-1]], "y": [limit_c] * 2, "row": row, "col": 1}
            named = not any(trace.name == "limit" for trace in figure.data)
            figure.add_scatter(name="limit", mode="lines", line=line, showlegend=named, **span)
        if series.setpoint_c is not None:
            line = {"color": "#222", "width": 0.8, "shape": "hv"}
            where = {"x": series.times, "y": series.setpoint_c[:, place], "row": row, "col": 1}
            figure.add_scatter(name="set point", line=line, showlegend=row == 1, **where)
    return styled(figure.update_yaxes(title_text="°C").update_xaxes(type="date"), 90 + 170 * len(worst))


def power(series: Series) -> go.Figure:
    figure = make_subplots(2, 1, shared_xaxes=True, row_heights=[0.78, 0.22], vertical_spacing=0.05)
    steps = {"x": series.times, "mode": "lines", "line_shape": "hv"}
    covers_building = series.site.cap_covers == "building"
    if covers_building:
        figure.add_traces(_other_loads(series))
    groups = series.groups
    if series.site.is_metered:  # one meter does not say who drew what
        groups = {"zones" if covers_building else "metered": np.arange(len(series.site.zones))}
    for (label, places), colour in zip(groups.items(), COLOURS, strict=False):
        kw = (series.power_w[:, places].sum(axis=1) / 1000).round(3)
        figure.add_scatter(y=kw, name=label, stackgroup="power", fillcolor=colour, line_width=0, **steps)
    if series.site.mode == "both":
        heating_kw = ((series.power_w * series.heating).sum(axis=1) / 1000).round(3)
        figure.add_scatter(
            y=heating_kw, name="of which heating", line={"color": "#B3261E", "width": 1.2}, **steps
        )
    if covers_building or series.windows.span_s > series.site.step_s:
        figure.add_trace(_demand(series))
    if series.has_cap:
        figure.add_scatter(y=series.cap_w / 1000, name="cap", line={"color": "#222", "dash": "dash"}, **steps)
    if series.has_target:
        target_kw = (series.target_w / 1000).round(3)
        figure.add_scatter(
            y=target_kw, name="peak target", line={"color": TARGET_COLOUR, "dash": "dot"}, **steps
        )
    figure.add_scatter(y=series.price, name="price", line_color="#666", row=2, col=1, **steps)
    figure.update_yaxes(title_text="kW", row=1)
    figure.update_yaxes(title_text=f"{escape(series.site.tariff.currency) or 'price'}/kWh", row=2)
    return styled(figure.update_layout(hovermode="x unified"), 430)


def _other_loads(series: Series) -> list[go.Scatter]:
    """They lie at the foot of the stack. What they export hangs below zero, where it hides no zone."""
    other_kw = (series.other_w / 1000).round(3)
    style = {"x": series.times, "mode": "lines", "line_shape": "hv", "line_width": 0}
    drawn = go.Scatter(
        y=np.maximum(other_kw, 0),
        name="other loads",
        stackgroup="power",
        fillcolor=OTHER_LOADS_COLOUR,
        **style,
    )
    surplus = go.Scatter(
        y=np.minimum(other_kw, 0), name="solar surplus", stackgroup="export", fillcolor=SOLAR_COLOUR, **style
    )
    return [drawn, surplus] if (other_kw < 0).any() else [drawn]


def _demand(series: Series) -> go.Scatter:
    """What is held against the cap: the mean over each demand window, at each of its steps."""
    windows = series.windows
    steps_each = windows.span_s // series.site.step_s
    name = "meter" if series.site.is_metered else "power"
    return go.Scatter(
        x=windows.step_times,
        y=np.repeat(windows.demand_w / 1000, steps_each).round(3),
        name=f"{name}, {windows.span_s // 60} min mean" if steps_each > 1 else name,
        mode="lines",
        line={"color": "#222", "width": 1.2, "shape": "hv"},
    )


def spread(runs: dict[str, Series]) -> go.Figure:
    """Quartiles, extremes and mean of the distance outside the band, over occupied steps."""
    figure = go.Figure()
    for (label, places), colour in zip(next(iter(runs.values())).groups.items(), COLOURS, strict=False):
        samples = [each.outside_k[:, places][each.bands.occupied[:, places]] for each in runs.values()]
        if not len(samples[0]):
            continue
        marks = np.array([np.percentile(sample, [0, 25, 50, 75, 100]) for sample in samples]).round(3)
        box = dict(zip(("lowerfence", "q1", "median", "q3", "upperfence"), marks.T, strict=True))
        means = [round(sample.mean(), 3) for sample in samples]
        names = list(runs) if len(runs) > 1 else [label]
        figure.add_box(x=names, name=label, marker_color=colour, mean=means, **box)
    figure.update_layout(boxmode="group" if len(runs) > 1 else "overlay", yaxis_title="K outside the band")
    return styled(figure, 340)


def against_the_cap(sweep: Sweep, currency: str) -> go.Figure:
    figure = make_subplots(2, 1, shared_xaxes=True, vertical_spacing=0.06)
    caps = {
        "x": [each.cap_w / 1000 for each in sweep.caps],
        "mode": "lines+markers",
        "cliponaxis": False,
        "col": 1,
    }
    for (level, lowest_w), colour in zip(sweep.lowest_cap_w.items(), COLOURS, strict=False):
        comfort = [round(each.comfort_index[level], 3) for each in sweep.caps]
        sizes = [14 if each.cap_w == lowest_w else 6 for each in sweep.caps]
        figure.add_scatter(
            y=comfort, name=f"priority {level}", line_color=colour, marker_size=sizes, row=1, **caps
        )
    figure.add_scatter(
        y=[round(each.bill, 2) for each in sweep.caps], name="bill", line_color="#222", row=2, **caps
    )
    free = {
        "y": [round(sweep.reference.bill, 2)] * len(sweep.caps),
        "line": {"color": "#666", "dash": "dash"},
    }
    figure.add_scatter(name="thermostats with no cap", row=2, **caps | free | {"mode": "lines"})
    figure.update_yaxes(title_text="Ic, K", rangemode="tozero", row=1).update_xaxes(
        title_text="cap, kW", row=2
    )
    figure.update_yaxes(title_text=", ".join(filter(None, ("bill", escape(currency)))), row=2)
    return styled(figure.update_layout(hovermode="x unified"), 560)


def fronts(points: list[Point]) -> go.Figure:
    """One panel for each priority, under one cap."""
    levels = sorted({point.priority for point in points})[:6]
    figure = make_subplots(1, len(levels), subplot_titles=[f"Priority {level}" for level in levels])
    marks = zip(
        dict.fromkeys(point.strategy for point in points),
        ("square-open", "diamond-open", "x-thin-open"),
        strict=False,
    )
    for (strategy, symbol), colour in zip(marks, COLOURS, strict=False):
        for column, level in enumerate(levels, 1):
            front = [point for point in points if (point.strategy, point.priority) == (strategy, level)]
            figure.add_scatter(
                x=[point.energy_kwh for point in front],
                y=[point.comfort_index for point in front],
                text=[f"alpha {point.alpha:g}" for point in front],
                name=strategy,
                legendgroup=strategy,
                showlegend=column == 1,
                mode="lines+markers",
                marker={"symbol": symbol, "size": 9, "color": colour},
                line={"color": colour, "width": 1.5},
                row=1,
                col=column,
            )
    figure.update_xaxes(title_text="energy, kWh").update_yaxes(title_text="Ic, K", col=1)
    return styled(figure.update_yaxes(rangemode="tozero"), 380).update_layout(margin_t=70)
