// Reads the page's address, and keeps the reader's place in each entry of the history.

import { byId } from "./dom.js";
import { pathOf } from "./parts.js";

const places = new Map();
let shown = {};

// The browser would scroll before the page that it returns to has been loaded.
history.scrollRestoration = "manual";

export function currentRoute() {
  const [page, query] = location.hash.replace(/^#\/?/, "").split("?");
  return [page, Object.fromEntries(new URLSearchParams(query))];
}

export function setSearch(q) {
  const [page, parameters] = currentRoute();
  history.replaceState(history.state, "", pathOf(page, { ...parameters, q }));
}

/** Calls `draw`. A new page starts at its top, and one that is returned to where it was left. */
export function keepingPlace(draw) {
  const main = byId("main");
  if (!history.state) history.replaceState({ entry: Math.random() }, "");
  const [page, { member, id }] = currentRoute();
  const left = shown;
  shown = { entry: history.state.entry, page: JSON.stringify([page, member, id]) };
  if (shown.entry !== left.entry) places.set(left.entry, [scrollY, keysOf(document.activeElement)]);
  const place = shown.entry !== left.entry && places.get(shown.entry);
  if (shown.page !== left.page) main.replaceChildren();
  draw();
  if (shown.page === left.page && !place) return;
  const [top, keys] = place || [0, null];
  scrollTo(0, top);
  const focused = [...main.querySelectorAll("a, button")].find((it) => keysOf(it) === keys);
  if (focused) focused.focus();
  else if (left.page && document.activeElement === document.body) {
    main.focus({ preventScroll: true });
  }
}

/** Tells a link or a button from all others, though its row may have moved. */
function keysOf(element) {
  const around = ["section", "tr"].map((it) => element.closest(it)?.dataset.key);
  return JSON.stringify([...around, element.getAttribute("href"), element.dataset.key]);
}
