// The building's wall clock, whatever time zone the browser is in.

let timeZone, shown, parts;

export function useTimeZone(name) {
  if (name === timeZone) return;
  timeZone = name;
  const time = { timeZone, hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
  shown = new Intl.DateTimeFormat("en-GB", { ...time, weekday: "short", day: "numeric", month: "short" });
  parts = new Intl.DateTimeFormat("sv", { ...time, year: "numeric", month: "2-digit", day: "2-digit" });
}

export const when = (time) => shown.format(new Date(time)).replaceAll(",", "");

export const timeOfDay = (time) => when(time).slice(-5);

export const dayOf = (time) => when(time).slice(4, -6);

export const withYear = (time) => `${dayOf(time)} ${wallOf(new Date(time)).slice(0, 4)} ${timeOfDay(time)}`;

/** A moment as YYYY-MM-DDTHH:MM. */
export const wallOf = (ms) => parts.format(ms).replace(" ", "T");

export const offsetAt = (ms) => Date.parse(`${wallOf(ms)}Z`) - ms;

export function momentOf(wall) {
  const asUtc = Date.parse(`${wall}Z`);
  const ms = asUtc - offsetAt(asUtc - offsetAt(asUtc));
  if (wallOf(ms) !== wall) throw new Error("The clocks skip that time. Choose another.");
  return ms;
}
