"""The report of `zonewatt peaks`."""

from html import escape

import numpy as np
import plotly.graph_objects as go

from zonewatt.horizon import Floats
from zonewatt.reading.clocks import HOUR_S
from zonewatt.reading.stamps import DAY_S
from zonewatt_workbench.peaks.months import LOWER_BY, MonthPeak
from zonewatt_workbench.peaks.story import CAVEAT, Story
from zonewatt_workbench.peaks.windows import Windows
from zonewatt_workbench.report.layout import COLOURS, drawn, page, paragraph, styled, table

#: Past this many windows, the plot over time has only each day's highest and its mean.
MOST_WINDOWS_DRAWN = 6000
_DEMAND, _, _WEATHER, _, _PALE, _PEAK = COLOURS
_HEIGHT = 340


def peaks_report(
    name: str, story: Story, windows: Windows, temp_c: Floats | None, read: list[str], warnings: list[str]
) -> str:
    """`read` says what the files were read as."""
    months = story.months
    top = max(months, key=lambda month: month.peak_w)
    lead, *sentences = story.sentences()
    headings, *rows = story.rows()
    mean = f"Import, as a mean over each {windows.window_s / 60:g} minutes, by the clock in {windows.clock}."
    sharpness = f"A sharp peak is easier to shave than a broad one. The dotted line is {LOWER_BY:.0%} lower."
    parts = [
        paragraph(lead, "lead"),
        _listed(sentences),
        paragraph(CAVEAT),
        *(["<h2>Check these first</h2>", _listed(warnings)] if warnings else []),
        drawn("Each month's peak", "The highest mean import over one demand window.", _bars(months)),
        table(headings, rows),
        paragraph(" ".join(story.notes())),
        drawn("Demand over time", mean, _over_time(windows, months)),
        drawn("The days of the peaks", sharpness, _peak_days(windows, months, top)),
    ]
    weathered = max((each for each in months if each.weather), key=lambda month: month.peak_w, default=None)
    if weathered and temp_c is not None:
        days = "weekday" if weathered.start.weekday() < 5 else "day of a weekend"
        note = f"Each {days} at {weathered.start:%H:%M}, the time of the peak of {weathered.start:%B %Y}."
        parts.append(drawn("Demand against the weather", note, _against_weather(windows, temp_c, weathered)))
    parts += ["<h2>What was read</h2>", _listed(read)]
    return page(f"{name}: monthly peaks", parts, has_temperatures=story.has_outdoor)


def _listed(texts: list[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(text)}</li>' for text in texts)}</ul>".replace("\n", "<br>")


def _in_kw(figure: go.Figure) -> go.Figure:
    return styled(figure.update_yaxes(title_text="kW", rangemode="tozero"), _HEIGHT)


def _kw(power_w: Floats) -> Floats:
    return (power_w / 1000).round(3)


def _times(wall_s: Floats) -> list[str]:
    texts: list[str] = wall_s.astype("datetime64[s]").astype("datetime64[m]").astype(str).tolist()
    return texts


def _bars(months: list[MonthPeak]) -> go.Figure:
    names = [f"{month.first_day:%b %Y}" for month in months]
    peak_w = np.array([month.peak_w for month in months])
    weather_w = np.array([month.weather.power_w if month.weather else 0.0 for month in months])
    figure = go.Figure()
    figure.add_bar(
        x=names,
        y=_kw(peak_w - weather_w),
        name="the rest" if weather_w.any() else "peak",
        marker_color=_DEMAND,
    )
    if weather_w.any():
        figure.add_bar(x=names, y=_kw(weather_w), name="follows the weather", marker_color=_WEATHER)
    return _in_kw(
        figure.update_layout(barmode="stack", bargap=0.6 if len(months) < 4 else 0.2).update_xaxes(
            type="category"
        )
    )


def _over_time(windows: Windows, months: list[MonthPeak]) -> go.Figure:
    figure = go.Figure()
    if len(windows.wall_s) <= MOST_WINDOWS_DRAWN:
        _add_line(figure, windows.wall_s, windows.mean_w, windows.window_s + HOUR_S, "demand", _DEMAND)
    else:
        days, which = np.unique(windows.wall_s // DAY_S, return_inverse=True)
        highest_w = np.zeros(len(days))
        np.maximum.at(highest_w, which, windows.mean_w)
        mean_w = np.bincount(which, windows.mean_w) / np.bincount(which)
        _add_line(figure, (days + 0.5) * DAY_S, highest_w, DAY_S, "day's highest", _DEMAND)
        _add_line(figure, (days + 0.5) * DAY_S, mean_w, DAY_S, "day's mean", _PALE)
    peaks = [month.window for month in months]
    marker = {"color": _PEAK, "size": 9}
    figure.add_scatter(
        x=_times(windows.wall_s[peaks]),
        y=_kw(windows.mean_w[peaks]),
        name="month's peak",
        mode="markers",
        marker=marker,
    )
    return _in_kw(figure.update_xaxes(type="date"))


def _add_line(
    figure: go.Figure, wall_s: Floats, power_w: Floats, longest_s: float, name: str, colour: str
) -> None:
    """It is broken where its points are further apart than `longest_s`."""
    gaps = np.flatnonzero(np.diff(wall_s) > longest_s) + 1
    times = _times(np.insert(wall_s, gaps, wall_s[gaps]))
    figure.add_scatter(
        x=times,
        y=_kw(np.insert(power_w, gaps, np.nan)),
        name=name,
        mode="lines",
        line={"color": colour, "width": 1.2},
    )


def _peak_days(windows: Windows, months: list[MonthPeak], top: MonthPeak) -> go.Figure:
    figure = go.Figure()
    days, since_s = np.divmod(windows.wall_s, DAY_S)
    others = [month for month in months if month is not top]
    for month in [*others, top]:
        rows = days == days[month.window]
        is_top = month is top
        figure.add_scatter(
            x=(since_s[rows] / HOUR_S).round(3),
            y=_kw(windows.mean_w[rows]),
            name=f"{month.start:%d %b %Y}" if is_top else "other months",
            hovertemplate=f"{month.start:%d %b %Y}: %{{y}} kW<extra></extra>",
            legendgroup=str(is_top),
            showlegend=is_top or month is others[0],
            mode="lines",
            line={"color": _PEAK if is_top else _PALE, "width": 2.5 if is_top else 1, "shape": "hv"},
        )
    figure.add_hline((1 - LOWER_BY) * top.peak_w / 1000, line={"color": _PEAK, "width": 1, "dash": "dot"})
    hours = list(range(0, 25, 6))
    return _in_kw(
        figure.update_xaxes(range=[0, 24], tickvals=hours, ticktext=[f"{hour:02}:00" for hour in hours])
    )


def _against_weather(windows: Windows, temp_c: Floats, month: MonthPeak) -> go.Figure:
    assert month.weather
    like = month.weather.like
    model = month.weather.model
    line_c = np.linspace(temp_c[like].min(), temp_c[like].max(), 100)
    figure = go.Figure()
    figure.add_scatter(
        x=temp_c[like].round(1),
        y=_kw(windows.mean_w[like]),
        name="a day",
        mode="markers",
        marker={"color": _DEMAND, "opacity": 0.5},
    )
    figure.add_scatter(
        x=line_c.round(2),
        y=_kw(model.base_w + model.weather_w(line_c)),
        name="fitted",
        mode="lines",
        line_color=_WEATHER,
    )
    figure.add_scatter(
        x=[round(month.outdoor_c, 1)],
        y=[month.peak_w / 1000],
        name="the peak",
        mode="markers",
        marker={"color": _PEAK, "size": 11},
    )
    return _in_kw(figure.update_xaxes(title_text="Outdoors, °C"))
