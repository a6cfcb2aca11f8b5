// One tab stop for a whole grid, and the arrow keys within it.

/** Returns what to call after the items have changed. With `anew`, the stop goes back to the first. */
export function roveAmong(grid, selector) {
  let stop = null;
  const moveStop = (item) => {
    if (stop) stop.tabIndex = -1;
    stop = item;
    if (stop) stop.tabIndex = 0;
  };
  grid.addEventListener("focusin", ({ target }) => target.matches(selector) && moveStop(target));
  grid.addEventListener("keydown", (event) => {
    const items = [...grid.querySelectorAll(selector)];
    const place = items.indexOf(event.target);
    const inColumn = (item) => item.offsetLeft === event.target.offsetLeft;
    const find = {
      ArrowRight: () => items[place + 1],
      ArrowLeft: () => items[place - 1],
      ArrowDown: () => items.slice(place + 1).find(inColumn),
      ArrowUp: () => items.slice(0, place).findLast(inColumn),
      Home: () => items[0],
      End: () => items.at(-1),
    }[event.key];
    if (!find || event.altKey || event.metaKey) return;
    event.preventDefault();
    find()?.focus();
  });
  return (anew) => {
    if (anew || !grid.contains(stop)) moveStop(grid.querySelector(selector));
  };
}
