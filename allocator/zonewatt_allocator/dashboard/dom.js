// Building the page. Strings only ever become text nodes, so a name or a reason cannot be markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Give `parent` these children. Those already in place stay untouched, and so keep focus and clicks. */
export function arrange(parent, children) {
  const wanted = new Set(children);
  for (const child of [...parent.children]) if (!wanted.has(child)) child.remove();
  let next = parent.firstElementChild;
  for (const child of children) {
    if (child === next) next = next.nextElementSibling;
    else parent.insertBefore(child, next);
  }
}

const drawnFrom = new WeakMap();

/** Fill `parent` from `items`, unless they are what it already shows. */
export function fill(parent, items, draw) {
  const key = JSON.stringify(items);
  if (drawnFrom.get(parent) !== key) parent.replaceChildren(...items.map(draw));
  drawnFrom.set(parent, key);
}

export function fillFacts(list, facts) {
  fill(list, Object.entries(facts), ([term, value]) =>
    element("div", {}, element("dt", {}, term), element("dd", {}, value)),
  );
}

/** Run `act` when the form is submitted, once at a time, and show in the form why it failed. */
export function onSubmit(form, act) {
  const alert = form.querySelector("[role=alert]");
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (form.ariaBusy) return;
    form.ariaBusy = "true";
    alert.textContent = "";
    try {
      await act(Object.fromEntries(new FormData(form, event.submitter)));
    } catch (error) {
      alert.textContent = error.message;
    }
    form.ariaBusy = null;
  });
}
