// The API token. It is asked for when a request needs it, and kept until the tab closes.

import { byId } from "./dom.js";

const KEY = "zonewatt-token";
const dialog = byId("token");
const input = dialog.querySelector("input");
let openQuestion = null;

export function authorization() {
  const token = sessionStorage.getItem(KEY);
  // A header holds bytes, and the allocator compares the token's UTF-8.
  return token ? { Authorization: `Bearer ${String.fromCharCode(...new TextEncoder().encode(token))}` } : {};
}

/** Whether the operator gave one. Requests that are refused together share one question. */
export function askForToken() {
  openQuestion ??= new Promise((resolve) => {
    byId("token-note").textContent = sessionStorage.getItem(KEY)
      ? "The allocator refused that token. Try again."
      : "The allocator needs its token for this.";
    sessionStorage.removeItem(KEY);
    dialog.returnValue = "";
    dialog.onclose = () => {
      if (dialog.returnValue) sessionStorage.setItem(KEY, input.value.trim());
      input.value = "";
      openQuestion = null;
      resolve(Boolean(dialog.returnValue));
    };
    dialog.showModal();
  });
  return openQuestion;
}
