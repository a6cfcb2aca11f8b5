// Requests to the allocator. A failure is an Error whose message is fit to show.

import { askForToken, authorization } from "./token.js";

const TIMEOUT_MS = 30_000;

export class Failure extends Error {}

export async function request(route, options = {}) {
  for (;;) {
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    const answer = await fetch(`api/v1/${route}`, { signal, ...options, headers: authorization() }).catch(
      unreachable,
    );
    if (answer.ok) return answer;
    if (answer.status !== 401) {
      const problem = await answer.json().catch(() => ({ detail: `the answer was ${answer.status}` }));
      throw new Failure(`Refused: ${problem.detail}.`);
    }
    if (!(await askForToken())) throw new Failure("This needs the API token.");
  }
}

export async function call(method, route, body) {
  return (await request(route, { method, body: JSON.stringify(body) })).json().catch(unreachable);
}

export function unreachable() {
  throw new Failure("The allocator does not answer.");
}

/**
 * Keep something up with the frames: `refresh` never runs twice at once, and runs again if it fell behind.
 * If it cannot reach the allocator, the stream's banner says so, and the next frame tries again.
 */
export function follower(refresh) {
  let running = false;
  let waiting = null;
  return async (...values) => {
    waiting = values;
    if (running) return;
    running = true;
    while (waiting) {
      const newest = waiting;
      waiting = null;
      await refresh(...newest).catch((error) => {
        if (!(error instanceof Failure)) reportError(error);
      });
    }
    running = false;
  };
}

/** A plain link cannot carry the token. */
export async function download(route) {
  const href = URL.createObjectURL(await (await request(route, { signal: null })).blob());
  Object.assign(document.createElement("a"), { href, download: route }).click();
  URL.revokeObjectURL(href);
}
