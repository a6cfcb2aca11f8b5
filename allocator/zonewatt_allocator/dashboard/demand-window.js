// The running demand window: the energy used, projected and allowed, and what draws power now.

import { timeOfDay } from "./clock.js";
import { byId, fillFacts, setText } from "./dom.js";
import { hasUnit, lacksPower } from "./duty.js";
import { count, powerBeside } from "./format.js";

const HOUR_MS = 3_600_000;
// Half of the finest digit that is shown.
const ROUNDING_KWH = 0.005;

/** Three digits, so that three such figures fit across a phone. */
function energy(kwh) {
  const decimals = kwh < 10 ? 2 : kwh < 100 ? 1 : 0;
  return `${kwh.toFixed(decimals)} kWh`;
}

export function showDemandWindow({ window: demand, zones, building, outlook }) {
  byId("demand-window").hidden = !demand;
  if (!demand) return;
  const power = powerBeside(building.cap_w ?? demand.power_w);
  const units = zones.filter(hasUnit);
  const running = units.filter((zone) => zone.running);
  setText(byId("window-title"), `Demand window, ${timeOfDay(demand.start)}–${timeOfDay(demand.end)}`);
  showVerdict(demand, hardLimitKwh(demand, building, outlook), building.shadow);
  showBar(demand);
  setText(byId("window-note"), noteOf(demand, units, power));
  fillFacts(byId("window-energy"), {
    Used: energy(demand.used_kwh),
    Projected: energy(demand.projected_kwh),
    Allowed: demand.allowed_kwh === null ? "no cap" : energy(demand.allowed_kwh),
  });
  fillFacts(byId("window-now"), {
    "Zones now": power(demand.power_w),
    ...(demand.other_w !== null && { "Others now": power(demand.other_w) }),
    ...(units.length > 0 && { "Units running": `${running.length} of ${units.length}` }),
  });
}

const hoursOf = ({ start, end }) => (Date.parse(end) - Date.parse(start)) / HOUR_MS;

/** What the hard cap allows in the window. Under peak shaving, `allowed_kwh` may be only the target's. */
function hardLimitKwh(demand, { peak_shaving, step_s }, outlook) {
  if (!peak_shaving) return demand.allowed_kwh ?? Infinity;
  const place = Math.floor((Date.parse(demand.time) - Date.parse(outlook.time)) / (step_s * 1000));
  const hard_cap_w = outlook.hard_cap_w[Math.max(place, 0)] ?? Infinity;
  return Math.max((hard_cap_w * hoursOf(demand)) / 1000, demand.allowed_kwh ?? Infinity);
}

function showVerdict({ used_kwh, projected_kwh, allowed_kwh }, limit_kwh, shadow) {
  const pronounce = (tone, verdict) => {
    byId("window-verdict").className = tone;
    setText(byId("window-verdict"), verdict);
  };
  if (allowed_kwh === null) pronounce("good", "✓ No cap");
  else if (used_kwh > limit_kwh + ROUNDING_KWH) pronounce("bad", `✕ Over by ${energy(used_kwh - limit_kwh)}`);
  else if (projected_kwh > limit_kwh + ROUNDING_KWH)
    pronounce("warn", `! Heading ${energy(projected_kwh - limit_kwh)} over`);
  else if (projected_kwh > allowed_kwh + ROUNDING_KWH)
    pronounce("warn", `! Heading ${energy(projected_kwh - allowed_kwh)} above the peak target`);
  // The projection takes the units to obey, which in shadow mode they do not.
  else if (shadow) pronounce("soft", "On course, if zonewatt were live");
  else pronounce("good", "✓ On course");
}

function showBar({ used_kwh, projected_kwh, allowed_kwh }) {
  const longest_kwh = Math.max(used_kwh, projected_kwh, allowed_kwh ?? 0) || 1;
  byId("window-bar").querySelector(".allowed").hidden = allowed_kwh === null;
  const parts = { used: used_kwh, projected: projected_kwh, allowed: allowed_kwh };
  for (const [name, kwh] of Object.entries(parts))
    byId("window-bar").querySelector(`.${name}`).style.width = `${(100 * kwh) / longest_kwh}%`;
}

function noteOf(demand, units, power) {
  const { time, projected_kwh, estimated } = demand;
  const hours = hoursOf(demand);
  const notes = [`At ${timeOfDay(time)}, heading for a mean of ${power((projected_kwh * 1000) / hours)}.`];
  const held = units.filter(lacksPower).length;
  if (held) notes.push(`${count(held, "unit")} must wait for power.`);
  if (estimated) notes.push("Estimated, with no fresh reading from a meter.");
  return notes.join(" ");
}
