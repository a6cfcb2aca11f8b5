// The allocator's event stream. It is read with fetch, since EventSource can send no token and notices no silence.

import { Failure, request, unreachable } from "./api.js";

const RETRY_MS = 1000;
const SILENCE_MS = 12_000;

/** Runs for as long as the page is open. `onLost` is told why there is no stream. */
export async function listen(onFrame, onLost) {
  for (;;) {
    await untilVisible();
    try {
      await read(onFrame);
    } catch (error) {
      if (!(error instanceof Failure)) reportError(error);
      onLost(error.message);
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
  }
}

/** Returns when the tab is hidden: a browser has six connections to a host, and open tabs would use them up. */
async function read(onFrame) {
  const control = new AbortController();
  const answer = await request("stream", { signal: control.signal });
  const reader = answer.body.pipeThrough(new TextDecoderStream()).getReader();
  let unread = "";
  try {
    while (!document.hidden) {
      const watchdog = setTimeout(() => control.abort(), SILENCE_MS);
      const { value, done } = await reader
        .read()
        .catch(unreachable)
        .finally(() => clearTimeout(watchdog));
      if (done) unreachable();
      const events = (unread + value).split("\n\n");
      unread = events.pop();
      const newest = events.findLast((event) => event.startsWith("data:"));
      if (newest) onFrame(JSON.parse(newest.slice("data:".length)));
    }
  } finally {
    control.abort();
  }
}

async function untilVisible() {
  while (document.hidden) {
    await new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true }));
  }
}
