// °C or °F. The API always speaks °C and kelvins; they are converted here, as they are shown.

import { byId } from "./dom.js";
import { NONE } from "./format.js";

const KEY = "zonewatt-unit";
const IN_A_SENTENCE = /(?<![\w.])(-?\d[\d,]*(?:\.\d+)?) (°C|K)(?![\w/])/g;
const choice = byId("unit");

export let unit = remembered() ?? (/-US\b/i.test(navigator.language) ? "°F" : "°C");

export const degrees = (temp_c) => (unit === "°F" && temp_c !== null ? temp_c * 1.8 + 32 : temp_c);
export const temperature = (temp_c) => (temp_c === null ? NONE : `${degrees(temp_c).toFixed(1)} ${unit}`);
export const band = (...edges_c) => `${edges_c.map((each) => +degrees(each).toFixed(1)).join("–")} ${unit}`;

export function reworded(sentence) {
  if (unit === "°C") return sentence;
  return sentence.replace(IN_A_SENTENCE, (_, figure, was) => {
    const value = figure.replaceAll(",", "") * 1.8 + (was === "K" ? 0 : 32);
    return `${value.toFixed(1)} °F`;
  });
}

// These stand beside a sentence that gives the same figure, so they are rounded first, as that was.
export const difference = (kelvins) => reworded(`${kelvins.toFixed(1)} K`);
export const setpoint = (temp_c) => reworded(`${temp_c.toFixed(1)} °C`);

export function offerUnits(onChange) {
  choice.querySelector(`[value="${unit}"]`).checked = true;
  choice.addEventListener("change", ({ target }) => {
    unit = target.value;
    onChange();
    stored((storage) => storage.setItem(KEY, unit));
  });
}

function remembered() {
  return ["°C", "°F"].find((each) => each === stored((storage) => storage.getItem(KEY)));
}

/** A browser may deny a page its storage. The choice then lasts as long as the page. */
function stored(use) {
  try {
    return use(localStorage);
  } catch {
    return null;
  }
}
