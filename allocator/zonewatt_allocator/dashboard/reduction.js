// The form that schedules a cap reduction.

import { call } from "./api.js";
import { momentOf, wallOf } from "./clock.js";
import { byId, onSubmit, setText } from "./dom.js";
import { power, preconditioning } from "./format.js";

const form = byId("reduction-form");
let nextStep;

export function showReduction({ building, cap }) {
  nextStep = Date.parse(cap.time);
  const hours = (cap.horizon_w.length * building.step_s) / 3600;
  const present = cap.cap_w === null ? "There is no cap." : `The cap is ${power(cap.cap_w)}.`;
  const note = `${present} Rooms plan ${+hours.toFixed(1)} hours ahead, and start ${preconditioning(building.mode)} if they have notice.`;
  setText(byId("reduction-note"), note);
}

byId("reduce").addEventListener("click", () => {
  form.elements.start.value = wallOf(nextStep);
  form.querySelector("[role=alert]").textContent = "";
  byId("reduction").showModal();
});

form.elements.delay.addEventListener("change", ({ target }) => {
  const hasDelay = target.value !== "";
  byId("set-time").hidden = hasDelay;
  form.elements.start.disabled = hasDelay;
});

onSubmit(form, async ({ cap, delay, start, hours, reason }) => {
  const from = start ? momentOf(start) : nextStep + delay * 1000;
  await call("POST", "cap/events", {
    cap_w: cap * 1000,
    start: delay === "0" ? null : new Date(from).toISOString(),
    duration_s: hours * 3600,
    reason,
  });
  byId("reduction").close();
});
