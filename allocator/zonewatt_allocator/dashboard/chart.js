// What both charts share: plotly, loaded after the figures are up, and two panels over the building's time.

import { Failure } from "./api.js";
import { offsetAt } from "./clock.js";
import { element } from "./dom.js";

/** Ends a #rrggbb colour, to draw what is only planned paler. */
export const PLANNED_ALPHA = "80";

let loading = null;

function plotly() {
  loading ??= new Promise((resolve, reject) => {
    const onerror = () => {
      loading = null;
      reject(new Failure("The charts could not be loaded."));
    };
    document.head.append(
      element("script", { src: "plotly.min.js", onload: () => resolve(window.Plotly), onerror }),
    );
  });
  return loading;
}

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(name);

/** Plotly knows no time zones. One offset for the whole axis keeps it in order when the clocks change. */
export function timeAxis(now, stepSeconds) {
  const offset = offsetAt(now);
  const step = stepSeconds * 1000;
  const at = (ms) => new Date(ms + offset).toISOString().slice(0, 16);

  /** A trace in which each point's value holds for one step. Where steps are missing it drops to `gap`. */
  function held(points, valueOf, style, gap = null) {
    const x = [];
    const y = [];
    points.forEach((point, place) => {
      const value = valueOf(point);
      const next = points[place + 1];
      x.push(at(point.ms));
      y.push(value);
      if (value === null || (next?.ms === point.ms + step && valueOf(next) !== null)) return;
      x.push(at(point.ms + step - 1000), at(point.ms + step));
      y.push(value, gap);
    });
    return { x, y, mode: "lines", ...style, line: { shape: "hv", ...style.line } };
  }
  return { now, step, at, held };
}

export async function plot(node, axis, traces, { split, upper, lower }) {
  const Plotly = await plotly();
  const grid = { gridcolor: colour("--line"), zeroline: false, fixedrange: true, automargin: true };
  const now = axis.at(axis.now + axis.step);
  const label = (text, xanchor) => ({
    text,
    x: now,
    y: 1,
    yref: "paper",
    xanchor,
    yanchor: "bottom",
    showarrow: false,
  });
  const below = { x: 0, y: 0, yref: "container", yanchor: "bottom" };
  const layout = {
    margin: { l: 10, r: 6, t: 22, b: 10 },
    font: { family: "system-ui, sans-serif", size: 12, color: colour("--soft") },
    paper_bgcolor: colour("--card"),
    plot_bgcolor: colour("--card"),
    hovermode: "x unified",
    dragmode: false,
    legend: { ...below, orientation: "h", traceorder: "normal", itemclick: false, itemdoubleclick: false },
    xaxis: {
      ...grid,
      type: "date",
      anchor: "y2",
      tickformat: "%H:%M",
      hoverformat: "%a %H:%M",
      showgrid: false,
    },
    yaxis: { ...grid, domain: [split + 0.06, 1], ...upper },
    yaxis2: { ...grid, domain: [0, split], nticks: 4, rangemode: "tozero", ...lower },
    shapes: [
      {
        type: "line",
        x0: now,
        x1: now,
        y0: 0,
        y1: 1,
        yref: "paper",
        line: { width: 1, color: colour("--soft") },
      },
    ],
    annotations: [label("past ", "right"), label(" plan", "left")],
  };
  await Plotly.react(node, traces, layout, { displayModeBar: false, responsive: true });
}

export const title = (text) => ({ title: { text, font: { size: 12 }, standoff: 6 } });
