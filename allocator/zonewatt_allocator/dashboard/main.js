// Hands each frame of the stream to every part of the page.

import { download } from "./api.js";
import { showChanges } from "./changes.js";
import { showCircuits } from "./circuits.js";
import { useTimeZone } from "./clock.js";
import { showDemandWindow } from "./demand-window.js";
import { showLog } from "./log.js";
import { shareNotices, showNotices } from "./notices.js";
import { showPeaks } from "./peaks.js";
import { showPower } from "./power-chart.js";
import { showReduction } from "./reduction.js";
import { showRoom } from "./room.js";
import { showRooms } from "./rooms.js";
import { showLost, showStatus } from "./status.js";
import { listen } from "./stream.js";
import { offerUnits } from "./units.js";
import { showVerdicts } from "./verdicts.js";

const WITH_UNITS = [showStatus, showNotices, showVerdicts, showRooms, showRoom];
const PARTS = [...WITH_UNITS, showDemandWindow, showPeaks, showChanges, showCircuits, showReduction, showLog, showPower];

for (const link of document.querySelectorAll("a[download]")) {
  link.addEventListener("click", (event) => {
    event.preventDefault();
    download(link.pathname.split("/").at(-1)).catch((error) => alert(error.message));
  });
}

let shown = null;

function showFrame(frame) {
  shown = frame;
  useTimeZone(frame.building.timezone);
  shareNotices(frame);
  document.querySelector("main").hidden = false;
  for (const show of PARTS) show(frame);
}

// The charts take their colours from the page when they are drawn.
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => shown && showPower(shown));
offerUnits(() => shown && WITH_UNITS.forEach((show) => show(shown)));
listen(showFrame, showLost);
