// What operators have changed and is still to end, each with a button that undoes it.

import { call } from "./api.js";
import { when } from "./clock.js";
import { byId, element, fill, onSubmit } from "./dom.js";
import { nameOf, power } from "./format.js";

export function describeOverride({ override, configured_priority }) {
  const until = override.until ? when(override.until) : "undone";
  return `priority ${override.priority} (was ${configured_priority}) until ${until}`;
}

export function showChanges({ cap, zones }) {
  const changes = [
    ...(cap.override_w === null ? [] : [[`Cap ${power(cap.override_w)} until undone`, "", "cap"]]),
    ...cap.events.map(({ id, cap_w, start, end, reason }) => [
      `Cap ${power(cap_w)} from ${when(start)} to ${when(end)}`,
      reason,
      `cap/events/${id}`,
    ]),
    ...zones
      .filter((zone) => zone.override)
      .map((zone) => [
        `${nameOf(zone)}: ${describeOverride(zone)}`,
        zone.override.reason,
        `zones/${zone.id}/priority`,
      ]),
  ];
  fill(byId("change-list"), changes.length ? changes : [[]], ([text, reason, route]) => {
    if (!route) return element("li", { className: "soft" }, "No overrides, and no cap reductions.");
    const words = element("div", {}, element("p", {}, text), element("p", { className: "soft" }, reason));
    return element(
      "li",
      {},
      words,
      element("button", { name: "route", value: route, ariaLabel: `Undo ${text}` }, "Undo"),
    );
  });
}

onSubmit(byId("changes"), async ({ route }) => {
  await call("DELETE", route);
  byId("reduce").focus({ preventScroll: true });
});
