// Other loads and each priority's power, stacked under the cap, with the price: the past day, and the plans ahead.

import { follower } from "./api.js";
import { targetOf } from "./caps.js";
import { colour, PLANNED_ALPHA, plot, timeAxis, title } from "./chart.js";
import { byId, setText } from "./dom.js";
import { levelsOf, prioritiesIn } from "./levels.js";
import { PastDay } from "./past-day.js";

const pastDay = new PastDay();

export const showPower = follower(async (frame) => {
  const { building } = frame;
  if (!building.time) return;
  setText(byId("power-title"), headingOf(frame));
  const axis = timeAxis(Date.parse(building.time), building.step_s);
  const past = await pastDay.upTo(building);
  const ahead = plansOf(frame, axis);
  const levels = levelsOf([
    ...prioritiesIn(frame),
    ...past.flatMap((each) => Object.keys(each.power_by_priority_w)),
  ]);
  const stack = (points, stackgroup, alpha) =>
    levels.map((level) => {
      const fillcolor = colour(level.colour) + alpha;
      const style = {
        name: `Priority ${level.label}`,
        stackgroup,
        fillcolor,
        line: { width: 0 },
        showlegend: !alpha,
      };
      return axis.held(points, (each) => level.sum(each.power_by_priority_w) / 1000, style, 0);
    });
  const all = [...past, ...ahead];
  const coversBuilding = building.cap_covers === "building";
  const other = { name: coversBuilding ? "Other loads" : "Fans and the like", line: { width: 0 } };
  const otherPast = { ...other, stackgroup: "past", fillcolor: colour("--other") };
  const otherAhead = { ...other, stackgroup: "plan", fillcolor: colour("--other") + PLANNED_ALPHA };
  const traces = [
    ...otherLoads(axis, past, otherPast),
    ...stack(past, "past", ""),
    ...otherLoads(axis, ahead, { ...otherAhead, showlegend: !past.some(hasOtherLoads) }),
    ...stack(ahead, "plan", PLANNED_ALPHA),
    ...(coversBuilding ? meterLines(axis, past, ahead) : []),
    ...capLine(axis, all, (each) => each.hard_cap_w, { name: "Cap", line: { color: colour("--bad"), width: 2 } }),
    ...capLine(axis, all, targetOf, { name: "Peak target", line: { color: colour("--good"), width: 2 } }),
    axis.held(all, (each) => each.price, {
      name: "Price",
      yaxis: "y2",
      line: { color: colour("--warn"), width: 1.5 },
    }),
  ];
  await plot(byId("power-chart"), axis, traces, {
    split: 0.18,
    upper: { ...title("kW"), rangemode: "tozero", hoverformat: ".2f" },
    lower: { ...title("Price"), nticks: 2, hoverformat: ".3f" },
  });
});

function headingOf({ building, zones }) {
  if (!building.metered) return "Power by priority";
  const byArea = building.cap_covers === "hvac" && !zones.some((zone) => zone.cycles);
  return byArea ? "Metered power, split by floor area" : "Metered power, split by estimate";
}

const hasOtherLoads = (point) => point.other_w !== null;

/** They lie at the foot of the stack. What they export hangs below zero, where it hides no priority. */
function otherLoads(axis, points, style) {
  if (!points.some(hasOtherLoads)) return [];
  const traces = [axis.held(points, (each) => Math.max(each.other_w ?? 0, 0) / 1000, style, 0)];
  if (points.some((each) => each.other_w < 0)) {
    const below = { ...style, name: "Solar surplus", stackgroup: `${style.stackgroup} export`, showlegend: false };
    traces.push(axis.held(points, (each) => Math.min(each.other_w ?? 0, 0) / 1000, below, 0));
  }
  return traces;
}

/** It has gaps where there is no such cap, and is left out if there is none at all. */
function capLine(axis, points, capOf, style) {
  const kilowattsOf = (point) => (capOf(point) === null ? null : capOf(point) / 1000);
  return points.some((point) => capOf(point) !== null) ? [axis.held(points, kilowattsOf, style)] : [];
}

/** What is held against the cap. With solar panels it is less than the stack. */
function meterLines(axis, past, ahead) {
  const line = { color: colour("--ink"), width: 1.25 };
  const demandOf = (each) => each.demand_w / 1000;
  return [
    axis.held(past, demandOf, { name: "Meter", line }),
    axis.held(ahead, demandOf, { name: "Meter", line: { ...line, dash: "dot" }, showlegend: false }),
  ];
}

/** The hard cap comes from the settings, so that a change shows before the plans have caught up with it. */
function plansOf({ outlook, cap }, { now, step }) {
  const points = outlook.cap_w.map((planned_cap_w, place) => {
    const ms = Date.parse(outlook.time) + place * step;
    const planned = { cap_w: planned_cap_w, hard_cap_w: outlook.hard_cap_w[place] };
    const placeInCap = (ms - Date.parse(cap.time)) / step;
    const other_w = outlook.other_w?.[place] ?? null;
    const zones_w = outlook.levels.reduce((total_w, level) => total_w + level.planned_w[place], 0);
    return {
      ms,
      other_w,
      demand_w: Math.max(zones_w + (other_w ?? 0), 0),
      cap_w: targetOf(planned),
      hard_cap_w: placeInCap in cap.horizon_w ? cap.horizon_w[placeInCap] : planned.hard_cap_w,
      price: outlook.price[place],
      power_by_priority_w: Object.fromEntries(
        outlook.levels.map((level) => [level.priority, level.planned_w[place]]),
      ),
    };
  });
  return points.filter(({ ms }) => ms > now);
}
