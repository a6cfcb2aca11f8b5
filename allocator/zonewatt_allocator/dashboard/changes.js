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

export const bookedOf = ({ id, start, end, reason }, lead) => ({
  text: `${lead} from ${when(start)} to ${when(end)}`,
  reason,
  route: `bookings/${id}`,
});

function capEventOf({ id, cap_w, start, end, reason, source, event }) {
  const isEndless = Date.parse(end) - Date.parse(start) > YEAR_MS;
  return {
    text: `Cap ${power(cap_w)} from ${when(start)} ${isEndless ? "until further notice" : `to ${when(end)}`}`,
    reason: [source && `Asked by ${source}`, reason].filter(Boolean).join(" · "),
    route: `cap/events/${id}`,
    action: event ? "Opt out" : "Undo",
  };
}

const optOutOf = ({ id, source, event, reason }) => ({
  text: `Opted out of ${reason || event}`,
  reason: source && `Asked by ${source}`,
  route: `cap/opt-outs/${id}`,
});

const circuitCapOf = ({ name, cap_w }) => ({
  text: `Circuit ${name}: cap ${power(cap_w)} until undone`,
  route: `circuits/${name}`,
});

const overrideOf = (zone) => ({
  text: `${nameOf(zone)}: ${describeOverride(zone)}`,
  reason: zone.override.reason,
  route: `zones/${zone.id}/priority`,
});

const peakEntryOf = ({ id, time, peak_w, reason }) => ({
  text:
    peak_w === null
      ? `Peak of ${withYear(time)} struck out`
      : `Peak of ${power(peak_w)} entered for ${withYear(time)}`,
  reason,
  route: `peaks/entries/${id}`,
});

/** A DELETE of its `route` undoes the change. */
export function drawChange({ text, reason = "", route, action = "Undo" }) {
  const words = element("div", {}, element("p", {}, text), element("p", { className: "soft" }, reason));
  const undo = element("button", { name: "route", value: route, ariaLabel: `${action} ${text}` }, action);
  return element("li", {}, words, undo);
}

export function showChanges({ cap, zones, circuits, bookings, peak_entries }) {
  const named = (id) => nameOf(zones.find((zone) => zone.id === id) ?? { id, name: id });
  const changes = [
    ...(cap.override_w === null ? [] : [{ text: `Cap ${power(cap.override_w)} until undone`, route: "cap" }]),
    ...cap.events.map(capEventOf),
    ...cap.opt_outs.map(optOutOf),
    ...circuits.filter((circuit) => circuit.override_w !== null).map(circuitCapOf),
    ...zones.filter((zone) => zone.override).map(overrideOf),
    ...bookings.map((booking) => bookedOf(booking, `${named(booking.zone)}: booked`)),
    ...peak_entries.map(peakEntryOf),
  ];
  fill(byId("change-list"), changes.length ? changes : [null], (change) =>
    change ? drawChange(change) : element("li", { className: "soft" }, "No overrides, and no cap reductions."),
  );
}

onSubmit(byId("changes"), async ({ route }) => {
  await call("DELETE", route);
  byId("reduce").focus({ preventScroll: true });
});
