// One room's own view, the override of its priority, and its bookings.

import { call, follower } from "./api.js";
import { bookedOf, describeOverride, drawChange } from "./changes.js";
import { momentOf, wallOf } from "./clock.js";
import { conditionOf } from "./condition.js";
import { byId, fill, fillFacts, onSubmit, setText } from "./dom.js";
import { dutyOf } from "./duty.js";
import { nameOf, NONE, watts } from "./format.js";
import { fillNotices } from "./notices.js";
import { PastDay } from "./past-day.js";
import { drawRoom } from "./room-chart.js";
import { band, difference, reworded, setpoint, temperature } from "./units.js";

const dialog = byId("room");
let frame, id, past;

export function showRoom(newest) {
  frame = newest;
  if (!dialog.open) return;
  const zone = frame.zones.find((each) => each.id === id);
  if (!zone) return dialog.close();
  setText(byId("room-title"), `${nameOf(zone)}${zone.name === id ? "" : ` (${id})`}, floor ${zone.floor}`);
  setText(byId("room-duty"), dutyOf(zone));
  setText(byId("room-why"), reworded(zone.why));
  byId("room-why").className = conditionOf(zone).tone;
  fillNotices(byId("room-notices"), zone.notices);
  const isUncapped = zone.time && zone.allowance_w === null && frame.building.cap_w === null;
  const allowance = isUncapped ? "no cap" : watts(zone.allowance_w);
  fillFacts(byId("room-facts"), {
    Temperature: temperature(zone.temp_c),
    Band: zone.occupied ? band(zone.low_c, zone.high_c) : NONE,
    Priority: `${zone.priority}`,
    ...(zone.setpoint_c === null
      ? { Power: watts(zone.power_w), Allowance: allowance, Equipment: watts(zone.max_power_w) }
      : { "Set point": setpoint(zone.setpoint_now_c ?? zone.setpoint_c), "Power, estimated": watts(zone.power_w) }),
    "Predicted within": zone.miss_k === null ? NONE : `${difference(Math.max(zone.miss_k, 0.05))}${zone.learned ? ", learned" : ""}`,
    ...(frame.building.mode === "both" && { Mode: zone.mode ?? NONE }),
    ...(zone.uncapped_w !== null && { "Outside the cap": watts(zone.uncapped_w) }),
    ...(zone.limit_low_c !== null && { "Lowest, always": temperature(zone.limit_low_c) }),
    ...(zone.limit_high_c !== null && { "Highest, always": temperature(zone.limit_high_c) }),
    ...(zone.circuit && { Circuit: zone.circuit }),
  });
  const booked = frame.bookings.filter((each) => each.zone === id).map((each) => bookedOf(each, "Booked"));
  fill(byId("booking-list"), booked, drawChange);
  byId("undo").hidden = !zone.override;
  setText(byId("room-override"), zone.override ? `Overridden to ${describeOverride(zone)}` : "");
  if (zone.time) chart(id, past, frame.building);
}

const chart = follower(async (wanted, pastDay, building) => {
  const [zone, records] = await Promise.all([call("GET", `zones/${wanted}`), pastDay.upTo(building)]);
  if (wanted !== id || !zone.time) return;
  await drawRoom(zone, records, building);
  byId("room-chart").style.visibility = wanted === id ? "" : "hidden";
});

document.addEventListener("click", ({ target }) => {
  const opener = target.closest(".opens-room");
  if (!opener) return;
  id = opener.value;
  past = new PastDay(id);
  byId("override").reset();
  byId("booking").reset();
  byId("booking").elements.start.value = wallOf(Date.parse(frame.cap.time));
  byId("room-chart").style.visibility = "hidden";
  for (const alert of dialog.querySelectorAll("[role=alert]")) alert.textContent = "";
  dialog.showModal();
  showRoom(frame);
});

onSubmit(byId("override"), ({ priority, duration, reason }) =>
  call("PUT", `zones/${id}/priority`, {
    priority: Number(priority),
    duration_s: Number(duration) || null,
    reason,
  }),
);
onSubmit(byId("undo"), async () => {
  await call("DELETE", `zones/${id}/priority`);
  byId("override").elements.priority.focus();
});
onSubmit(byId("booking"), ({ start, hours, reason }) =>
  call("POST", `zones/${id}/bookings`, {
    start: new Date(momentOf(start)).toISOString(),
    duration_s: hours * 3600,
    reason,
  }),
);
onSubmit(byId("bookings"), async ({ route }) => {
  await call("DELETE", route);
  byId("booking").elements.start.focus();
});
