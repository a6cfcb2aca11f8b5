// The report's choice of °C or °F. The page is written in °C and kelvins, and converted here.

const KEY = "zonewatt-unit";
const IN_A_TITLE = /°C$|\bK(?= |$)/;
const ALONG_Y = ["y", "base", "lowerfence", "q1", "median", "q3", "upperfence", "mean"];
const choice = document.getElementById("unit");
const FROM = { "°C": (value) => value * 1.8 + 32, K: (value) => value * 1.8 };

/** With as many decimals as it had. */
function scaled(figure) {
  const decimals = figure.split(".")[1]?.length;
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  return FROM.K(figure.replaceAll(",", "")).toLocaleString("en", digits);
}

/** Each text that differs, in both units. */
const texts = [];
const offer = (node, reword) => texts.push([node, node.textContent, reword(node.textContent)]);
for (const node of document.querySelectorAll(".lead, .story"))
  offer(node, (text) => text.replace(/(\d+\.\d+) K\b/g, (_, figure) => `${scaled(figure)} °F`));
for (const row of document.querySelectorAll("tbody tr")) {
  const [label, ...cells] = row.cells;
  if (!/\(K( h)?\)$/.test(label.textContent)) continue;
  offer(label, (text) => text.replace("(K", "(°F"));
  for (const cell of cells) offer(cell, scaled);
}
for (const heading of document.querySelectorAll("thead th")) {
  if (!heading.textContent.endsWith("(°C)")) continue;
  offer(heading, (text) => text.replace("°C", "°F"));
  for (const row of heading.closest("table").tBodies[0].rows)
    offer(row.cells[heading.cellIndex], (text) => (isNaN(text) ? text : FROM["°C"](text).toFixed(1)));
}

/** An axis's title says what it measures. An upright one with no title shares the first's. */
const titleOf = (layout, axis) => layout[axis]?.title?.text ?? (axis.startsWith("y") ? layout.yaxis.title.text : "");
const unitOf = (layout, axis) => titleOf(layout, axis).match(IN_A_TITLE)?.[0];
const axesOf = (layout) => Object.keys(layout).filter((key) => /^[xy]axis/.test(key) && unitOf(layout, key));

const plots = [...document.querySelectorAll(".plotly-graph-div")]
  .filter(({ layout }) => axesOf(layout).length)
  .map((node) => [node, JSON.stringify({ data: node.data, layout: node.layout })]);

/** Plotly writes a numpy array of floats as base64. */
function unpacked(values) {
  if (Array.isArray(values)) return values;
  return [...new Float64Array(Uint8Array.from(atob(values.bdata), (each) => each.charCodeAt(0)).buffer)];
}

function toFahrenheit({ data, layout }) {
  for (const trace of data) {
    const unit = unitOf(layout, (trace.yaxis ?? "y").replace("y", "yaxis"));
    if (unitOf(layout, "xaxis") === "°C") trace.x = unpacked(trace.x).map((value) => +FROM["°C"](value).toFixed(3));
    for (const key of unit ? ALONG_Y : []) {
      const convert = FROM[trace.base && key === "y" ? "K" : unit]; // a bar's y is its height
      trace[key] &&= unpacked(trace[key]).map((value) => (value === null ? null : +convert(value).toFixed(3)));
    }
  }
  for (const { title } of axesOf(layout).map((axis) => layout[axis]))
    if (title?.text) title.text = title.text.replace(IN_A_TITLE, "°F");
}

function show(unit) {
  for (const [node, celsius, fahrenheit] of texts) node.textContent = unit === "°F" ? fahrenheit : celsius;
  for (const [node, json] of plots) {
    const figure = JSON.parse(json);
    if (unit === "°F") toFahrenheit(figure);
    Plotly.react(node, figure.data, figure.layout);
  }
}

/** A browser may deny a file its storage. The choice then lasts as long as the page. */
function stored(use) {
  try {
    return use(localStorage);
  } catch {
    return null;
  }
}

const usual = /-US\b/i.test(navigator.language) ? "°F" : "°C";
const first = stored((storage) => storage.getItem(KEY)) ?? usual;
for (const input of choice.elements) input.checked = input.value === first;
if (first === "°F") show(first);
choice.addEventListener("change", ({ target }) => {
  show(target.value);
  stored((storage) => storage.setItem(KEY, target.value));
});
