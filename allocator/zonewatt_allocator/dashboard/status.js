// The header, and the banners that say what is amiss.

import { when } from "./clock.js";
import { byId, element, fill, fillFacts, setText } from "./dom.js";
import { count, some, span } from "./format.js";
import { temperature } from "./units.js";

let building = null;
let tickAt = null;
let lost = null;

export function showStatus(frame) {
  // The same frame comes again when the unit changes, and is no fresher for that.
  if (frame.building !== building) {
    building = frame.building;
    lost = null;
    tickAt = building.age_s === null ? null : performance.now() / 1000 - building.age_s;
  }
  document.title = `${building.name} · zonewatt`;
  setText(byId("site"), building.name);
  setText(byId("clock"), building.time ? when(building.time) : "");
  fillFacts(byId("facts"), {
    ...(building.time && {
      Outdoors: temperature(building.outdoor_c),
      Price: `${building.price.toFixed(2)} ${building.currency}${building.currency && "/kWh"}`,
    }),
    Strategy: building.strategy,
    Online: `${building.zones_online} of ${building.zones}`,
  });
  showFreshness();
}

export function showLost(cause) {
  lost = `${cause} Reconnecting.`;
  showFreshness();
}

function freshnessOf(stale) {
  if (stale) return { tone: "bad", word: "Stale" };
  if (!building?.time) return { tone: "warn", word: "Waiting" };
  return { tone: "good", word: building.shadow ? "Shadow mode" : "Live" };
}

function showFreshness() {
  const stale = lost ?? building?.stale;
  const age = tickAt === null ? 0 : performance.now() / 1000 - tickAt;
  const ago = age >= 5 ? ` · last step ${span(age)} ago` : "";
  const { tone, word } = freshnessOf(stale);
  byId("link").className = `pill ${tone}`;
  setText(byId("freshness"), word);
  setText(byId("age"), ago);
  document.body.classList.toggle("stale", Boolean(stale));
  setText(byId("room-stale"), stale ? `These figures are stale. ${stale}` : "");
  const title = building?.time ? `Stale: these figures are from ${when(building.time)}.` : "No figures yet.";
  const banners = [...(stale ? [["bad", title, stale]] : []), ...(building ? troubles() : [])];
  fill(byId("banners"), banners, ([kind, lead, text]) =>
    element("p", { className: `banner ${kind}` }, element("b", {}, lead), " ", text),
  );
}

function* troubles() {
  const { shadow, offline, fallbacks, time } = building;
  if (shadow)
    yield [
      "cold",
      "Shadow mode.",
      "The gateway writes nothing to the building. Changes here move only the plans.",
    ];
  if (!time) return yield ["warn", "Waiting for the first step.", ""];
  if (offline.length) yield ["warn", `${count(offline.length, "controller")} offline:`, `${some(offline)}.`];
  const away = new Set(offline);
  const others = Object.keys(fallbacks).filter((id) => !away.has(id));
  const named = others.map((id) => `${id} (${fallbacks[id].replace("_", " ")})`);
  if (named.length) yield ["warn", `${count(named.length, "room")} on fallback:`, `${some(named)}.`];
}

setInterval(showFreshness, 1000);
