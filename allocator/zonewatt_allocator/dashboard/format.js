// Figures as the operator reads them.

export const NONE = "–";

const digits = [0, 1].map(
  (count) => new Intl.NumberFormat("en", { minimumFractionDigits: count, maximumFractionDigits: count }),
);

export const watts = (value) => (value === null ? NONE : `${digits[0].format(value)} W`);
export const power = (value) => (Math.abs(value) >= 9999.5 ? kilowatts(value) : watts(value));
export const kilowatts = (value) => `${digits[1].format(value / 1000)} kW`;
/** Figures that stand beside a cap share its unit. */
export const powerBeside = (cap_w) => (cap_w >= 9999.5 ? kilowatts : power);
export const count = (number, noun) => `${digits[0].format(number)} ${noun}${number === 1 ? "" : "s"}`;
export const span = (seconds) =>
  seconds < 120 ? `${Math.round(seconds)} s` : `${Math.round(seconds / 60)} min`;
export const preconditioning = (mode) => (mode === "both" ? "pre-cooling or pre-heating" : `pre-${mode}`);
export const nameOf = (zone) => (zone.name === zone.id ? `Room ${zone.id}` : zone.name);

export function some(names) {
  return names.slice(0, 5).join(", ") + (names.length > 5 ? ` and ${names.length - 5} more` : "");
}
