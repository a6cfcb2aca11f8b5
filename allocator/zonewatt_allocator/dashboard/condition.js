// How a room is doing, in words and as a tone, and which of two is doing worse.

import { difference } from "./units.js";

const BAD_K = 1;

function troubleOf(zone) {
  if (zone.limited_by === "sensor") return "no sensor";
  if (!zone.online) return "offline";
  return zone.fallback ? "fallback" : null;
}

export function conditionOf(zone) {
  const trouble = troubleOf(zone);
  if (zone.out_of_band) {
    const distance_k = Math.abs(zone.outside_band_k);
    const isWarm = zone.outside_band_k > 0;
    const figure = `${isWarm ? "▲" : "▼"} ${difference(distance_k)}`;
    const text = trouble ? `${figure}, ${trouble}` : `${figure} too ${isWarm ? "warm" : "cold"}`;
    if (!isWarm) return { text, tone: "cold" };
    return { text, tone: distance_k >= BAD_K ? "bad" : "warn" };
  }
  if (trouble) return { text: `! ${trouble}`, tone: "warn" };
  return zone.occupied
    ? { text: "✓ in band", tone: "good" }
    : { text: zone.time ? "unoccupied" : "waiting", tone: "" };
}

/** A room that cannot be seen or controlled, or has a notice, ranks with one that is a kelvin out. */
function badness(zone) {
  return Math.max(
    zone.out_of_band ? Math.abs(zone.outside_band_k) : 0,
    zone.fallback || !zone.online || zone.notices.length ? BAD_K : 0,
  );
}

export const worstFirst = (a, b) => badness(b) - badness(a);
