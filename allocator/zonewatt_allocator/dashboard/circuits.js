// The caps within the cap, each under the one that it is within, and the form that changes one.

import { call } from "./api.js";
import { byId, element, fill, onSubmit } from "./dom.js";
import { power } from "./format.js";

const form = byId("circuit-form");
let shown = [];

function* nested(circuits, within, depth) {
  for (const circuit of circuits.filter((each) => each.within === within)) {
    yield { ...circuit, depth };
    yield* nested(circuits, circuit.name, depth + 1);
  }
}

export function showCircuits({ circuits, building }) {
  shown = [...nested(circuits, null, 0)];
  byId("circuits").hidden = !shown.length;
  fill(byId("circuit-list"), shown, ({ name, depth, power_w, cap_w, full }) => {
    const share = Math.min(100, (100 * power_w) / (cap_w || 1));
    const figure = `${full ? "full: " : ""}${building.metered ? "≈ " : ""}${power(power_w)} of ${power(cap_w)}`;
    return element(
      "li",
      { className: full ? "warn" : "" },
      element("p", { style: `padding-left: ${depth}rem` }, name),
      element("div", { className: "gauge", ariaHidden: "true" }, element("span", { style: `width: ${share}%` })),
      element("p", {}, figure),
    );
  });
}

function offerCap() {
  form.elements.cap.value = shown.find(({ name }) => name === form.elements.circuit.value).cap_w / 1000;
}

byId("change-circuit").addEventListener("click", () => {
  fill(form.elements.circuit, shown.map(({ name }) => name), (name) => element("option", {}, name));
  offerCap();
  form.querySelector("[role=alert]").textContent = "";
  byId("circuit").showModal();
});
form.elements.circuit.addEventListener("change", offerCap);

onSubmit(form, async ({ circuit, cap, reason }) => {
  await call("PUT", `circuits/${circuit}`, { cap_w: cap * 1000, reason });
  byId("circuit").close();
});
