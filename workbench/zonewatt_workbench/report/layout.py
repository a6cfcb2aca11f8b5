"""What every report is made of. Plotly's script is inside the page, so that it opens offline."""

from html import escape
from pathlib import Path

import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

#: Okabe and Ito's colours, which stay distinct to the colour-blind.
COLOURS = ("#0072B2", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#D55E00")
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b2430; max-width: 76rem; margin: 2rem auto; padding: 0 1rem }
h1, li { overflow-wrap: anywhere } h1 { margin-bottom: 0 } h2 { margin-top: 2.5rem } h3 { margin-bottom: 0 }
.lead { font-size: 1.15rem } .note { color: #556070; margin-top: .2rem }
.wide { overflow-x: auto } table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .5rem; text-align: right; border-bottom: 1px solid #e1e5ea; white-space: nowrap }
th:first-child { text-align: left; padding-left: 0 }
tbody th { font-weight: normal; white-space: normal; min-width: 7rem }
#unit { float: right; margin: .5rem 0 0 1rem; padding: 0; border: 0 }
#unit label { padding: .5rem .2rem; cursor: pointer }
"""
_UNIT = (
    '<fieldset id="unit" aria-label="Unit of temperature">'
    '<label><input type="radio" name="unit" value="°C" checked>°C</label> '
    '<label><input type="radio" name="unit" value="°F">°F</label></fieldset>'
)


def page(title: str, parts: list[str], script: str | None = None, *, has_temperatures: bool = True) -> str:
    """Many pages in one folder may share Plotly's `script`, by its file's name."""
    plotly = f'<script src="{script}"></script>' if script else f"<script>{get_plotlyjs()}</script>"
    head = (
        '<!doctype html><html lang="en"><meta charset="utf-8"><link rel="icon" href="data:,">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style>{plotly}"
    )
    heading = f"<h1>{escape(title)}</h1>"
    if not has_temperatures:
        return "\n".join([head, heading, *parts, "</html>"])
    units = f'<script type="module">{Path(__file__).with_name("units.js").read_text("utf-8")}</script>'
    return "\n".join([head, _UNIT, heading, *parts, units, "</html>"])


def paragraph(text: str, kind: str = "note") -> str:
    return f'<p class="{kind}">{escape(text)}</p>'


def drawn(heading: str, note: str, figure: go.Figure, level: int = 2) -> str:
    plot = figure.to_html(full_html=False, include_plotlyjs=False, config={"displaylogo": False})
    return f"<h{level}>{escape(heading)}</h{level}>{paragraph(note)}{plot}"


def table(headings: list[str], rows: list[list[str]]) -> str:
    head = "".join(f"<th>{escape(name)}</th>" for name in headings)
    body = "".join(
        f"<tr><th>{escape(label)}</th>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>"
        for label, *cells in rows
    )
    return f'<div class="wide"><table><thead><tr>{head}</tr></thead><tbody>{body}</table></div>'


def styled(figure: go.Figure, height: int) -> go.Figure:
    figure.update_annotations(font_size=13)
    return figure.update_layout(
        template="plotly_white",
        height=height,
        margin={"l": 60, "r": 20, "t": 50, "b": 45},
        legend={"orientation": "h", "y": 1.0, "yref": "container", "yanchor": "top", "traceorder": "normal"},
        font={"family": "system-ui, sans-serif"},
    )
