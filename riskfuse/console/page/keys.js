// The keyboard.

import { byId } from "./dom.js";
import { TABS } from "./pages.js";
import { pathOf } from "./parts.js";

const [main, search] = ["main", "search"].map(byId);

export function listenToKeys({ togglePause, afterSearch }) {
  addEventListener("keydown", (event) => {
    const { key, target } = event;
    const isAsking = document.querySelector("dialog[open]");
    if (event.ctrlKey || event.metaKey || event.altKey || isAsking) return;
    if (target === search && (key === "Enter" || key === "ArrowDown")) afterSearch(goToFirstMatch);
    else if (target === search && key === "Escape") main.focus();
    else if (target.matches("input:not([type=file], [type=checkbox])")) return;
    else if (key === "/") search.select();
    else if (key === "j" || key === "k") moveByRows(key === "j" ? 1 : -1);
    else if (key === "p") togglePause();
    else if (/^[1-7]$/.test(key)) location.hash = pathOf(Object.keys(TABS)[key - 1]);
    else return;
    event.preventDefault();
  });
}

function goToFirstMatch() {
  if (document.activeElement !== search) return;
  main.querySelector("section:not(.unsearched) tbody :is(a, button)")?.focus();
}

function moveByRows(step) {
  const rows = [...main.querySelectorAll("tbody tr:has(a, button)")];
  const at = rows.findIndex((row) => row.contains(document.activeElement));
  rows[Math.max(0, at + step)]?.querySelector("a, button").focus();
}
