// Priorities as the page shows them: at most five groups, each with its colour. The last takes the rest.

const MOST = 5;

export function levelsOf(priorities) {
  const sorted = [...new Set(priorities.map(Number))].sort((a, b) => a - b);
  return sorted.slice(0, MOST).map((priority, rank) => {
    const members = new Set(rank === MOST - 1 ? sorted.slice(rank) : [priority]);
    return {
      label: members.size > 1 ? `${priority}+` : `${priority}`,
      colour: `--level-${rank}`,
      has: (each) => members.has(each),
      /** Its part of an object by priority. */
      sum: (values) => [...members].reduce((total, each) => total + (values[each] ?? 0), 0),
    };
  });
}

/** Those of the site file and those of the last step. */
export function prioritiesIn({ zones, building }) {
  return [...zones.map((zone) => zone.configured_priority), ...Object.keys(building.power_by_priority_w)];
}
