// The billing month's peak and target for each demand charge, and the form that enters or strikes out a peak.

import { call } from "./api.js";
import { dayOf, momentOf, wallOf, when } from "./clock.js";
import { byId, element, fill, fillFacts, onSubmit, setText } from "./dom.js";
import { NONE, power } from "./format.js";

const form = byId("peak-form");
let standingAt = null;

export function showPeaks({ building: { peaks, currency } }) {
  byId("peaks").hidden = !peaks;
  if (!peaks) return;
  setText(byId("peaks-title"), `Billing month, ${dayOf(peaks.month_start)} to ${dayOf(Date.parse(peaks.month_end) - 1)}`);
  standingAt = peaks.charges.find((charge) => charge.set_at)?.set_at ?? null;
  fill(byId("charge-list"), peaks.charges.length ? peaks.charges : [null], (charge) =>
    charge ? drawCharge(charge, currency) : element("li", { className: "soft" }, "No demand charge is in season."),
  );
}

function drawCharge({ name, peak_w, set_at, billed_w, cost, target_w, raised_at, why }, currency) {
  const facts = element("dl", {});
  fillFacts(facts, {
    "Peak so far": peak_w === null ? NONE : power(peak_w),
    ...(target_w !== null && { Target: power(target_w) }),
    "Cost so far": `${cost.toLocaleString("en", { maximumFractionDigits: 0 })} ${currency}`,
  });
  const peakSet = set_at ? `The peak was set ${when(set_at)}.` : "No window has counted yet.";
  const billed = Math.abs(billed_w - (peak_w ?? 0)) < 1 ? "" : `The month is billed for ${power(billed_w)}.`;
  const raised = raised_at ? `The target dates from ${when(raised_at)}. ${why ?? ""}` : "";
  const story = [peakSet, billed, raised].filter(Boolean).join(" ");
  const words = element("div", {}, element("h3", {}, name), element("p", { className: "soft" }, story));
  return element("li", {}, words, facts);
}

/** Striking out needs no figure, and begins at the standing peak. */
function offerFields() {
  const strikes = form.elements.action.value === "strike_out";
  byId("peak-figure").hidden = strikes;
  form.elements.peak.disabled = strikes;
  form.elements.time.value = strikes && standingAt ? wallOf(Date.parse(standingAt)) : "";
  form.querySelector("[role=alert]").textContent = "";
}

byId("correct-peak").addEventListener("click", () => {
  form.reset();
  offerFields();
  byId("peak").showModal();
});
byId("peak-action").addEventListener("change", offerFields);

onSubmit(form, async ({ action, peak, time, reason }) => {
  const entry = action === "strike_out" ? { strike_out: true } : { peak_w: peak * 1000 };
  // In the hour that the clocks repeat, the wall time alone could name the other window.
  const isStanding = standingAt && time === wallOf(Date.parse(standingAt));
  const moment = isStanding ? standingAt : new Date(momentOf(time)).toISOString();
  await call("POST", "peaks/entries", { ...entry, time: moment, reason });
  byId("peak").close();
});
