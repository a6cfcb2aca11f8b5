// Power stacked by priority under the cap, with the price: the past day, and the plans ahead.

import { follower } from "./api.js";
import { colour, PLANNED_ALPHA, plot, timeAxis, title } from "./chart.js";
import { byId, setText } from "./dom.js";
import { levelsOf, prioritiesIn } from "./levels.js";
import { PastDay } from "./past-day.js";

const pastDay = new PastDay();

export const showPower = follower(async (frame) => {
  const { building } = frame;
  if (!building.time) return;
  setText(byId("power-title"), building.metered ? "Metered power, split by floor area" : "Power by priority");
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
  const traces = [
    ...stack(past, "past", ""),
    ...stack(ahead, "plan", PLANNED_ALPHA),
    axis.held(all, (each) => each.cap_w / 1000, { name: "Cap", line: { color: colour("--bad"), width: 2 } }),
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

/** The cap comes from the settings, so that a change shows before the plans have caught up with it. */
function plansOf({ outlook, cap }, { now, step }) {
  const points = outlook.cap_w.map((planned_cap_w, place) => {
    const ms = Date.parse(outlook.time) + place * step;
    return {
      ms,
      cap_w: cap.horizon_w[(ms - Date.parse(cap.time)) / step] ?? planned_cap_w,
      price: outlook.price[place],
      power_by_priority_w: Object.fromEntries(
        outlook.levels.map((level) => [level.priority, level.planned_w[place]]),
      ),
    };
  });
  return points.filter(({ ms }) => ms > now);
}
