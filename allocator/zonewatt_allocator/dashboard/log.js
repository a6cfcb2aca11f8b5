// The log of who changed what. Every change raises the revision, so it is fetched only then.

import { call, follower } from "./api.js";
import { when } from "./clock.js";
import { byId, element, fill } from "./dom.js";

let shown = null;

export const showLog = follower(async ({ building }) => {
  if (building.revision === shown) return;
  const events = await call("GET", "events?limit=50");
  shown = building.revision;
  fill(byId("log"), events.length ? events : [null], (event) => {
    if (!event) return element("li", { className: "soft" }, "Nothing has been changed yet.");
    const what = event.zone
      ? `Room ${event.zone}: ${event.detail}`
      : event.detail.replace(/^./, (first) => first.toUpperCase());
    const by = [event.who, event.reason].filter(Boolean).join(" · ");
    return element(
      "li",
      {},
      element("div", {}, element("p", {}, what), element("p", { className: "soft" }, by)),
      element(
        "time",
        { className: "soft", dateTime: event.time ?? "" },
        event.time ? when(event.time) : "before the start",
      ),
    );
  });
});
