// Whether a relay or a unit that cycles runs or waits, and why, in few enough words for a tile.

const TO_RUN = { minimum_run: "minimum run", limit: "room's limit", comfort: "comfort", precooling: "pre-cooling" };
const TO_WAIT = { minimum_off: "minimum off", cap: "cap", circuit: "circuit", satisfied: "satisfied" };

export const hasUnit = (zone) => zone.reason !== null;
export const lacksPower = (zone) => zone.reason === "cap" || zone.reason === "circuit";

/** A thermostat takes time to act, so a unit may not yet do what its reason asks. */
export function dutyOf(zone) {
  const { running, reason, mode } = zone;
  if (!hasUnit(zone)) return "";
  if (reason in TO_WAIT) return `${running ? "● stopping" : "○ waits"}: ${TO_WAIT[reason]}`;
  if (reason === "released") return `${running ? "● runs" : "○ waits"}: released`;
  const cause = reason === "precooling" && mode === "heating" ? "pre-heating" : TO_RUN[reason];
  return `${running ? "● runs" : "○ starting"}: ${cause}`;
}
