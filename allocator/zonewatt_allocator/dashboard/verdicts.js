// The three cards at the top: whether the cap holds, who suffers most and why, and how each priority fares.

import { targetOf } from "./caps.js";
import { timeOfDay } from "./clock.js";
import { byId, element, fill, setText } from "./dom.js";
import { count, nameOf, NONE, power, powerBeside, preconditioning } from "./format.js";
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

const isOverCap = ({ demand_w, hard_cap_w }) => demand_w > (hard_cap_w ?? Infinity) + ROUNDING_W;

function showCap(frame, levels) {
  const { building } = frame;
  const { demand_w, metered, estimated } = building;
  const cap_w = isOverCap(building) ? building.hard_cap_w : building.cap_w;
  pronounce("cap", ...capVerdict(frame));
  const unit = powerBeside(cap_w ?? demand_w);
  const source = estimated ? "estimated" : metered ? "metered" : "";
  const against = cap_w === null ? "with no cap" : `of ${unit(cap_w)}`;
  const words = [source, against].filter(Boolean).join(", ");
  byId("cap-figure").replaceChildren(element("b", {}, unit(demand_w)), ` ${words}`);
  showGauge(building, levels);
}

/** A tone, a verdict and a note. Only the hard cap can be exceeded: a peak target gives way. */
function capVerdict(frame) {
  const { demand_w, cap_w, hard_cap_w, shadow, metered, step_s, window_s } = frame.building;
  const onMean = `on the ${window_s / 60} min mean.`;
  if (isOverCap(frame.building)) {
    const over = `By ${power(demand_w - hard_cap_w)}.`;
    if (window_s > step_s) return ["warn", "! This step is above the cap", `${over} The cap is ${onMean}`];
    return ["bad", "✕ Over the cap", over];
  }
  if (cap_w === null) return ["good", "✓ No cap now", `No peak target holds either. ${nextCapNote(frame)}`.trim()];
  if (demand_w > cap_w + ROUNDING_W) {
    const what = window_s > step_s ? `The target is ${onMean}` : "The target gives way where it must.";
    return ["warn", "! Above the peak target", `By ${power(demand_w - cap_w)}. ${what}`];
  }
  const held = targetOf(frame.building) === null ? "cap" : "peak target";
  return ["good", shadow && !metered ? `✓ The plan fits the ${held}` : `✓ The ${held} holds`, capNote(frame)];
}

function capNote(frame) {
  const { demand_w, power_w, cap_w, hard_cap_w, request_w, metered } = frame.building;
  const notes = [demand_w > cap_w - 1 ? "All of it is in use." : `${power(cap_w - demand_w)} to spare.`];
  // A unit that cycles draws more than it asked for in one step and less in the next, whatever the cap.
  if (request_w > power_w + 1 && !frame.zones.some((zone) => zone.cycles))
    notes.push(metered ? "Thermostats are set back." : `The guard trimmed ${power(request_w - power_w)}.`);
  if (hard_cap_w !== null && cap_w < hard_cap_w) notes.push(`The cap is ${power(hard_cap_w)}.`);
  return [...notes, nextCapNote(frame)].join(" ").trim();
}

/** The next change of the hard cap, if the horizon has one. */
function nextCapNote({ building, cap }) {
  const next = cap.horizon_w.findIndex((each) => each !== building.hard_cap_w);
  if (next < 0) return "";
  const from = timeOfDay(Date.parse(cap.time) + next * building.step_s * 1000);
  const next_w = cap.horizon_w[next];
  return next_w === null ? `There is no cap from ${from}.` : `The cap is ${power(next_w)} from ${from}.`;
}

/** The bar is as long as the demand. Where solar panels supply a part of the zones' power, its parts shrink. */
function showGauge({ demand_w, power_w, other_w, cap_w, power_by_priority_w }, levels) {
  const parts = levels.map((level) => [level.colour, level.sum(power_by_priority_w)]);
  if (other_w > 0) parts.unshift(["--other", other_w]);
  const drawn_w = power_w + Math.max(other_w ?? 0, 0);
  const filledPercent = (100 * demand_w) / (Math.max(cap_w ?? 0, demand_w) || 1);
  const styles = parts.map(
    ([colour, part_w]) => `width: ${(filledPercent * part_w) / (drawn_w || 1)}%; background: var(${colour})`,
  );
  fill(byId("cap-gauge"), styles, (style) => element("span", { style }));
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
    const doing = `${preconditioning(modes.size > 1 ? "both" : [...modes][0])} ${count(ahead.length, "unoccupied room")}.`;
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
  const figureOf = (power_w) => `${building.metered ? "≈ " : ""}${powerBeside(building.cap_w ?? building.demand_w)(power_w)}`;
  const rows = levels.map((level) => {
    const ids = outlook.levels.filter((each) => level.has(each.priority)).flatMap((each) => each.zones);
    const suffering = ids.filter((id) => out.has(id)).length;
    const starved = building.starved_priorities.some(level.has);
    const state = ids.length ? `${starved ? "starved: " : ""}${suffering} of ${ids.length}` : NONE;
    const tone = starved ? "bad" : suffering ? "warn" : "";
    return [level.colour, level.label, figureOf(level.sum(building.power_by_priority_w)), state, tone];
  });
  if (building.other_w !== null) rows.push(["--other", "Other loads", figureOf(building.other_w), "", ""]);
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
