// The rooms, by floor or worst first. Tiles are made once and then updated, so a thousand stay quick.

import { conditionOf, worstFirst } from "./condition.js";
import { arrange, byId, element, setText } from "./dom.js";
import { dutyOf, lacksPower } from "./duty.js";
import { count, watts } from "./format.js";
import { roveAmong } from "./roving.js";
import { reworded, setpoint, temperature } from "./units.js";

const MOST_LISTED = 100;
const LONGEST_NAME = 20;
const HOTTEST_K = 8;
const PARTS = ["name", "temp", "state", "rank", "power", "duty", "why"];
const list = byId("room-list");
const keepTabStop = roveAmong(list, ".tile");
const tiles = new Map();
const groups = new Map();
const naturally = new Intl.Collator("en", { numeric: true }).compare;
let zones = [];

export function showRooms(frame) {
  zones = frame.zones.toSorted((a, b) => b.floor - a.floor || naturally(a.id, b.id));
  const longest = zones.reduce((most, zone) => Math.max(most, zone.name.length), 0);
  list.style.setProperty("--name-length", Math.min(longest, LONGEST_NAME));
  draw();
}

function draw() {
  const words = byId("search").value.toLowerCase().split(/\s+/);
  const found = zones.filter((zone) =>
    words.every((word) => `${zone.id} ${zone.name}`.toLowerCase().includes(word)),
  );
  const worst = byId("order").querySelector(":checked").value === "worst";
  const shown = worst ? found.sort(worstFirst).slice(0, MOST_LISTED) : found;
  const focused = document.activeElement;
  const titled = Map.groupBy(shown, (zone) => (worst ? "" : `Floor ${zone.floor}`));
  list.classList.toggle("worst", worst);
  arrange(
    list,
    [...titled].map(([title, members]) => groupOf(title, members)),
  );
  if (list.contains(focused)) focused.focus({ preventScroll: true });
  keepTabStop();
  setText(
    byId("room-count"),
    shown.length < zones.length ? `${shown.length} of ${count(zones.length, "room")} shown` : "",
  );
}

function groupOf(title, members) {
  if (!groups.has(title)) {
    const parts = [element("h3", {}, title), element("div", { className: "tiles" })];
    groups.set(title, element("div", { className: "floor" }, ...parts));
  }
  arrange(groups.get(title).lastChild, members.map(tileOf));
  return groups.get(title);
}

function tileOf(zone) {
  if (!tiles.has(zone.id)) {
    const parts = PARTS.map((className) => element("span", { className }));
    tiles.set(zone.id, element("button", { value: zone.id, tabIndex: -1 }, ...parts));
  }
  const tile = tiles.get(zone.id);
  const { text, tone } = conditionOf(zone);
  const rank = zone.override ? `P${zone.configured_priority}→P${zone.priority}` : `P${zone.priority}`;
  const setpoint_c = zone.setpoint_now_c ?? zone.setpoint_c;
  const output = setpoint_c === null ? watts(zone.power_w) : `set ${setpoint(setpoint_c)}`;
  const why = reworded([zone.why, ...zone.notices.map((notice) => notice.text)].join(" "));
  const texts = [zone.name, temperature(zone.temp_c), text, rank, output, dutyOf(zone), why];
  texts.forEach((each, place) => setText(tile.children[place], each));
  tile.className = `tile opens-room ${tone} ${zone.override ? "moved" : ""}`;
  tile.classList.toggle("noticed", zone.notices.length > 0);
  const duty = tile.children[PARTS.indexOf("duty")];
  duty.classList.toggle("running", zone.running === true);
  duty.classList.toggle("held", lacksPower(zone));
  tile.style.setProperty("--heat", `${Math.min(Math.round(zone.outside_band_k) / HOTTEST_K, 1) * 100}%`);
  tile.title = `${zone.name}: ${why}`;
  return tile;
}

for (const id of ["search", "order"]) {
  byId(id).addEventListener("input", () => {
    list.scrollTop = 0;
    draw();
    keepTabStop(true);
  });
}
