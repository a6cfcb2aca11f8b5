// What operators have changed and is still to end, each with a button that undoes it.

import { call } from "./api.js";
import { when, withYear } from "./clock.js";
import { byId, element, fill, onSubmit } from "./dom.js";
import { nameOf, power } from "./format.js";

const YEAR_MS = 365 * 86_400_000;

export function describeOverride({ override, configured_priority }) {
  const until = override.until ? when(override.until) : "undone";
  return `priority ${override.priority} (was ${configured_priority}) until ${until}`;
}

export const bookedOf = ({ id, start, end, reason }, lead) => [
  `${lead} from ${when(start)} to ${when(end)}`,
  reason,
  `bookings/${id}`,
];

export function drawChange([text, reason, route, action = "Undo"]) {
  const words = element("div", {}, element("p", {}, text), element("p", { className: "soft" }, reason));
  const undo = element("button", { name: "route", value: route, ariaLabel: `${action} ${text}` }, action);
  return element("li", {}, words, undo);
}

export function showChanges({ cap, zones, circuits, bookings, peak_entries }) {
  const named = (id) => nameOf(zones.find((zone) => zone.id === id) ?? { id, name: id });
  const changes = [
    ...(cap.override_w === null ? [] : [[`Cap ${power(cap.override_w)} until undone`, "", "cap"]]),
    ...cap.events.map(({ id, cap_w, start, end, reason, source, event }) => [
      `Cap ${power(cap_w)} from ${when(start)} ${Date.parse(end) - Date.parse(start) > YEAR_MS ? "until further notice" : `to ${when(end)}`}`,
      [source && `Asked by ${source}`, reason].filter(Boolean).join(" · "),
      `cap/events/${id}`,
      event ? "Opt out" : "Undo",
    ]),
    ...cap.opt_outs.map(({ id, source, event, reason }) => [
      `Opted out of ${reason || event}`,
      source && `Asked by ${source}`,
      `cap/opt-outs/${id}`,
    ]),
    ...circuits
      .filter((circuit) => circuit.override_w !== null)
      .map(({ name, cap_w }) => [`Circuit ${name}: cap ${power(cap_w)} until undone`, "", `circuits/${name}`]),
    ...zones
      .filter((zone) => zone.override)
      .map((zone) => [
        `${nameOf(zone)}: ${describeOverride(zone)}`,
        zone.override.reason,
        `zones/${zone.id}/priority`,
      ]),
    ...bookings.map((booking) => bookedOf(booking, `${named(booking.zone)}: booked`)),
    ...peak_entries.map(({ id, time, peak_w, reason }) => [
      peak_w === null ? `Peak of ${withYear(time)} struck out` : `Peak of ${power(peak_w)} entered for ${withYear(time)}`,
      reason,
      `peaks/entries/${id}`,
    ]),
  ];
  fill(byId("change-list"), changes.length ? changes : [null], (change) =>
    change ? drawChange(change) : element("li", { className: "soft" }, "No overrides, and no cap reductions."),
  );
}

onSubmit(byId("changes"), async ({ route }) => {
  await call("DELETE", route);
  byId("reduce").focus({ preventScroll: true });
});
