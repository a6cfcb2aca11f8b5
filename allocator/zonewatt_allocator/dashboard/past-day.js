// The records of the past day, for the building or one zone. Only those not yet held are fetched.

import { call } from "./api.js";

const HOUR_MS = 3_600_000;
const DAY_MS = 24 * HOUR_MS;
// The building may have moved on by the time the request arrives.
const SPARE_STEPS = 4;

export class PastDay {
  #records = [];
  #run = null;
  #filter;

  constructor(zoneId) {
    this.#filter = zoneId ? `&zone=${zoneId}` : "";
  }

  /** Each record gains `ms`, its time as a number. */
  async upTo({ time, run, step_s }) {
    const now = Date.parse(time);
    if (run !== this.#run) {
      this.#records = [];
      this.#run = run;
    }
    const held = this.#records.at(-1)?.ms ?? -Infinity;
    if (held < now) {
      const step = step_s * 1000;
      let fresh = await this.#fetch(Math.min(now - held + SPARE_STEPS * step, DAY_MS));
      if (this.#records.length && fresh[0]?.ms > held + step) fresh = await this.#fetch(DAY_MS);
      this.#records = [...this.#records, ...fresh.filter(({ ms }) => ms > held)].filter(
        ({ ms }) => ms > now - DAY_MS,
      );
    }
    return this.#records.filter(({ ms }) => ms <= now);
  }

  async #fetch(back) {
    const records = await call("GET", `history?hours=${back / HOUR_MS}${this.#filter}`);
    return records.map((record) => ({ ...record, ms: Date.parse(record.time) }));
  }
}
