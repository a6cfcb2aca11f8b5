// A room's temperature against its band, and its power against its allowance: past and planned.

import { colour, PLANNED_ALPHA, plot, timeAxis, title } from "./chart.js";
import { byId } from "./dom.js";
import { degrees, unit } from "./units.js";

export function drawRoom(zone, records, building) {
  const axis = timeAxis(Date.parse(zone.time), building.step_s);
  const { now, step, at, held } = axis;
  const past = [...records.filter(({ ms }) => ms < now), { ...zone, ms: now }];
  const { plan } = zone;
  // A plan's temperatures and bands are at each step's end, and its powers from each step's start.
  const ahead = (plan?.power_w ?? []).map((_, place) => ({
    ms: now + (place + 1) * step,
    temp_c: plan.temp_c[place],
    low_c: plan.low_c[place],
    high_c: plan.high_c[place],
    power_w: plan.power_w[place + 1] ?? null,
    // An allowance may be the whole building's cap, which would flatten the room's own power.
    allowance_w:
      place + 1 in plan.allowance_w ? Math.min(plan.allowance_w[place + 1] ?? Infinity, zone.max_power_w) : null,
  }));
  const banded = [...past, ...ahead].filter((each) => each.low_c !== null);
  const band = {
    name: "Band",
    x: banded.flatMap(({ ms }) => [at(ms), at(ms + step), at(ms + step), at(ms), null]),
    y: banded.flatMap(({ low_c, high_c }) => [low_c, low_c, high_c, high_c, null]).map(degrees),
    mode: "none",
    fill: "toself",
    fillcolor: colour("--band"),
    hoverinfo: "skip",
  };
  const air = (points, name, dash) => ({
    name,
    x: points.map(({ ms }) => at(ms)),
    y: points.map((each) => degrees(each.temp_c)),
    mode: "lines",
    line: { color: colour("--ink"), width: 2, dash },
  });
  const drawn = (alpha) => ({
    name: "Power",
    yaxis: "y2",
    fill: "tozeroy",
    fillcolor: colour("--level-1") + alpha,
    line: { width: 0 },
    showlegend: !alpha,
  });
  const allowance = { name: "Allowance, up to its rating", yaxis: "y2", line: { color: colour("--bad"), width: 1.5 } };
  const hasSetpoint = past.some((each) => each.setpoint_c !== null);
  const setpoint = { name: "Set point", line: { color: colour("--bad"), width: 1.5 } };
  const traces = [
    band,
    air(past, "Temperature", "solid"),
    air([past.at(-1), ...ahead], "Expected", "dot"),
    held(past, (each) => each.power_w + (each.uncapped_w ?? 0), drawn(""), 0),
    held(ahead, (each) => each.power_w, drawn(PLANNED_ALPHA), 0),
    hasSetpoint
      ? held(past, (each) => degrees(each.setpoint_c), setpoint)
      : held(ahead, (each) => each.allowance_w, allowance),
  ];
  return plot(byId("room-chart"), axis, traces, {
    split: 0.36,
    upper: { ...title(unit), hoverformat: ".1f" },
    lower: { ...title("W"), hoverformat: ",.0f" },
  });
}
