// How a room is doing, in words and as a tone, and which of two is doing worse.

import { difference } from "./units.js";

const BAD_K = 1;

export function conditionOf(zone) {
  const trouble =
    zone.limited_by === "sensor" ? "no sensor" : !zone.online ? "offline" : zone.fallback && "fallback";
  if (zone.out_of_band) {
    const distance = Math.abs(zone.outside_band_k);
    const warm = zone.outside_band_k > 0;
    const text = `${warm ? "▲" : "▼"} ${difference(distance)}${trouble ? `, ${trouble}` : warm ? " too warm" : " too cold"}`;
    return { text, tone: !warm ? "cold" : distance >= BAD_K ? "bad" : "warn" };
  }
  if (trouble) return { text: `! ${trouble}`, tone: "warn" };
  return zone.occupied
    ? { text: "✓ in band", tone: "good" }
    : { text: zone.time ? "unoccupied" : "waiting", tone: "" };
}

/** A room that cannot be seen or steered, or has a notice, ranks with one that is a kelvin out. */
function badness(zone) {
  return Math.max(
    zone.out_of_band ? Math.abs(zone.outside_band_k) : 0,
    zone.fallback || !zone.online || zone.notices.length ? BAD_K : 0,
  );
}

export const worstFirst = (a, b) => badness(b) - badness(a);
