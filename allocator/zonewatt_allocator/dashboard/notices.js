// The notices: a banner for each while they are few, and one that folds when they are many.

import { when } from "./clock.js";
import { byId, element, fill, setText } from "./dom.js";
import { count, nameOf } from "./format.js";
import { reworded } from "./units.js";

const MOST_UNFOLDED = 2;
const MOST_KINDS = 3;

/** Give each of the frame's zones its own `notices`. */
export function shareNotices({ building, zones }) {
  const byZone = Map.groupBy(building.notice_details, (notice) => notice.zone);
  for (const zone of zones) zone.notices = byZone.get(zone.id) ?? [];
}

export function showNotices({ building, zones }) {
  const notices = building.notice_details;
  const folded = notices.length > MOST_UNFOLDED;
  const names = new Map(zones.map((zone) => [zone.id, nameOf(zone)]));
  byId("many-notices").hidden = !folded;
  setText(byId("notice-count"), `${count(notices.length, "notice")}:`);
  setText(byId("notice-kinds"), kindsOf(notices));
  fillNotices(byId("few-notices"), folded ? [] : notices, names);
  fillNotices(byId("folded-notices"), folded ? notices : [], names);
}

/** A notice about one of the rooms in `names` opens it. */
export function fillNotices(list, notices, names = new Map()) {
  const rows = notices.map(({ zone, text, since }) => [zone, names.get(zone), reworded(text), when(since)]);
  const focused = list.contains(document.activeElement) && document.activeElement.value;
  fill(list, rows, ([value, name, text, since]) =>
    element(
      "li",
      { className: "banner warn" },
      name ? element("button", { className: "opens-room link", value }, name) : element("b", {}, "Notice."),
      ` ${text} `,
      element("span", { className: "soft" }, `Since ${since}`),
    ),
  );
  if (focused && !list.contains(document.activeElement))
    list.querySelector(`[value="${focused}"]`)?.focus({ preventScroll: true });
}

function kindsOf(notices) {
  const kinds = [...Map.groupBy(notices, (notice) => notice.kind.replaceAll("_", " "))];
  const named = kinds.slice(0, MOST_KINDS).map(([kind, all]) => `${kind} (${all.length})`);
  return named.join(", ") + (kinds.length > MOST_KINDS ? ", and more" : "");
}
