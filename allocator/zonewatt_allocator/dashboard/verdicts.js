// The three cards at the top: whether the cap holds, who suffers most and why, and how each priority fares.

import { when } from "./clock.js";
import { byId, element, fill, setText } from "./dom.js";
import { count, kilowatts, nameOf, NONE, power, storing } from "./format.js";
import { levelsOf, prioritiesIn } from "./levels.js";
import { difference, reworded } from "./units.js";

const ROUNDING_W = 1e-3;

export function showVerdicts(frame) {
  const levels = levelsOf(prioritiesIn(frame));
  for (const id of ["cap", "comfort", "levels"]) byId(id).hidden = !frame.building.time;
  if (!frame.building.time) return;
  showCap(frame, levels);
  showComfort(frame);
  showLevels(frame, levels);
}

function pronounce(card, tone, verdict, note) {
  byId(`${card}-verdict`).className = `verdict ${tone}`;
  setText(byId(`${card}-verdict`), verdict);
  setText(byId(`${card}-note`), note);
}

function showCap({ building, cap }, levels) {
  const { power_w, cap_w, request_w, shadow, metered, power_by_priority_w } = building;
  const notes = [power_w > cap_w - 1 ? "All of it is in use." : `${power(cap_w - power_w)} to spare.`];
  if (request_w > power_w + 1)
    notes.push(metered ? "Thermostats are turned back." : `The guard trimmed ${power(request_w - power_w)}.`);
  const next = cap.horizon_w.findIndex((each) => each !== cap_w);
  if (next >= 0) {
    const time = Date.parse(cap.time) + next * building.step_s * 1000;
    notes.push(`The cap is ${power(cap.horizon_w[next])} from ${when(time).slice(-5)}.`);
  }
  if (power_w > cap_w + ROUNDING_W)
    pronounce("cap", "bad", "✕ Over the cap", `By ${power(power_w - cap_w)}.`);
  else pronounce("cap", "good", shadow && !metered ? "✓ The plan fits the cap" : "✓ The cap holds", notes.join(" "));
  const unit = cap_w >= 9999.5 ? kilowatts : power;
  byId("cap-figure").replaceChildren(element("b", {}, unit(power_w)), ` ${metered ? "metered, " : ""}of ${unit(cap_w)}`);
  const percent = 100 / (Math.max(cap_w, power_w) || 1);
  const part = (level) =>
    `width: ${level.sum(power_by_priority_w) * percent}%; background: var(${level.colour})`;
  fill(byId("cap-gauge"), levels.map(part), (style) => element("span", { style }));
}

const worstLink = element("button", { className: "opens-room link" });
const worstFigure = element("b", {});
const worstWords = element("span", {});
byId("comfort-figure").append(worstFigure, worstWords, worstLink);

function showComfort({ building, zones }) {
  const out = zones.filter((zone) => zone.out_of_band);
  const occupied = zones.filter((zone) => zone.occupied);
  worstLink.hidden = !out.length;
  if (!out.length) {
    const blind = occupied.filter((zone) => zone.temp_c === null).length;
    const ahead = zones.filter((zone) => !zone.occupied && zone.power_w > 1);
    const modes = new Set(ahead.map((zone) => zone.mode));
    const doing = `${storing(modes.size > 1 ? "both" : [...modes][0])} ${count(ahead.length, "unoccupied room")}.`;
    // A share of the one meter does not show that a room draws anything.
    const note = ahead.length && !building.metered ? doing.replace("p", "P") : "";
    if (blind) pronounce("comfort", "warn", `! No reading from ${count(blind, "occupied room")}`, note);
    else pronounce("comfort", "good", "✓ No room is out of band", note);
    setText(worstFigure, occupied.length.toLocaleString("en"));
    return setText(worstWords, ` of ${count(zones.length, "room")} occupied`);
  }
  const distance = (zone) => Math.abs(zone.outside_band_k);
  const worst = out.reduce((a, b) => (distance(b) > distance(a) ? b : a));
  const warm = out.filter((zone) => zone.outside_band_k > 0).length;
  const state = warm === out.length ? "too warm" : warm ? "out of band" : "too cold";
  pronounce(
    "comfort",
    "bad",
    `${warm ? "▲" : "▼"} ${out.length} of ${count(zones.length, "room")} ${state}`,
    reworded(worst.why),
  );
  setText(worstFigure, `${worst.outside_band_k > 0 ? "+" : "−"}${difference(distance(worst))}`);
  setText(worstWords, " at worst, in ");
  setText(worstLink, nameOf(worst));
  worstLink.value = worst.id;
}

function showLevels({ building, zones, outlook }, levels) {
  const out = new Set(zones.filter((zone) => zone.out_of_band).map((zone) => zone.id));
  const rows = levels.map((level) => {
    const ids = outlook.levels.filter((each) => level.has(each.priority)).flatMap((each) => each.zones);
    const suffering = ids.filter((id) => out.has(id)).length;
    const starved = building.starved_priorities.some(level.has);
    const state = ids.length ? `${starved ? "starved: " : ""}${suffering} of ${ids.length}` : NONE;
    const tone = starved ? "bad" : suffering ? "warn" : "";
    const drawn = level.sum(building.power_by_priority_w);
    const figure = (building.cap_w >= 9999.5 ? kilowatts : power)(drawn);
    return [level.colour, level.label, building.metered ? `≈ ${figure}` : figure, state, tone];
  });
  fill(byId("level-rows"), rows, ([colour, label, drawn, state, className]) =>
    element(
      "tr",
      {},
      element("td", {}, element("span", { className: "swatch", style: `background: var(${colour})` }), label),
      element("td", {}, drawn),
      element("td", { className }, state),
    ),
  );
}
