// The pieces that every page is made of.

import { queryOf, session } from "./api.js";
import { h, svg } from "./dom.js";
import { figure, percent, plain, withLocalTimes } from "./words.js";

const NEAR_SHARE = 0.8;

export const pathOf = (page, parameters = {}) => `#/${page}${queryOf(parameters)}`;
export const name = (text) => h("bdi", { class: "name", title: text }, text);
/** The server's own words, with its times in the zone of all the others. */
export const prose = (text) => h("bdi", {}, withLocalTimes(text));
export const tag = (text, tone = "") => h("span", { class: `tag ${tone}` }, text);
export const quiet = (...text) => h("span", { class: "quiet" }, text);
export const memberLink = (member) => h("a", { href: pathOf("member", { member }) }, name(member));
export const tripLink = (id, text) => (id ? h("a", { href: pathOf("trip", { id }) }, text) : text);

export function button(label, onclick, attributes = {}) {
  return h("button", { type: "button", "data-key": label, onclick, ...attributes }, label);
}

export function panel(title, aside, ...content) {
  const head = h("div", { class: "head" }, h("h2", {}, title), h("div", { class: "aside" }, aside));
  return h("section", { "data-key": title, "aria-label": title }, head, content);
}

export function columns(...stacks) {
  const wrapped = stacks.map((stack) => h("div", {}, stack));
  return h("div", { class: "columns", "data-key": "columns" }, wrapped);
}

/** Each fact is `[term, value]`, or is falsy and left out. */
export function factList(facts) {
  const pair = ([term, value]) => [h("dt", {}, term), h("dd", {}, value)];
  return h("dl", {}, facts.filter(Boolean).map(pair));
}

/** A bar for the share of a limit in use, with a tick at the peak. */
export function meter(share, peakShare = 0) {
  const tone = share > 1 ? "bad" : share >= NEAR_SHARE ? "warn" : "";
  const along = (value) => `${Math.min(100, 100 * value).toFixed(1)}%`;
  const bar = svg(
    "svg",
    { "aria-hidden": "true" },
    svg("rect", { class: "track", y: 3, width: "100%", height: 6 }),
    svg("rect", { class: "fill", y: 3, width: along(share), height: 6 }),
    peakShare > 0 && svg("line", { x1: along(peakShare), x2: along(peakShare), y2: 12 }),
  );
  return h("span", { class: `meter ${tone}` }, bar, h("span", {}, percent(share)));
}

/** Builds a table. Each column is `[heading, cellOf, cssClass]`, or is falsy and left out. */
export function table(columns, rows, keyOf) {
  const shown = columns.filter(Boolean);
  const heads = shown.map(([title, , kind]) => h("th", { scope: "col", class: kind }, title));
  const cellsOf = (row) =>
    shown.map(([title, cell, kind]) => {
      const element = h("td", { class: kind, "data-label": title }, cell(row));
      // A narrow screen leaves empty cells out, with their labels.
      element.classList.toggle("empty", !element.textContent);
      return element;
    });
  const body = rows.map((row) => h("tr", { "data-key": JSON.stringify(keyOf(row)) }, cellsOf(row)));
  const whole = h("table", {}, h("thead", {}, h("tr", {}, heads)), h("tbody", {}, body));
  return h("div", { class: "scroll" }, whole);
}

/** A table whose rows are all at hand, with only those that show every word of the search. */
export function searchedTable(columns, rows, keyOf, q = "") {
  const [whole, words] = [table(columns, rows, keyOf), plain(q).toLowerCase().split(/\s+/)];
  for (const row of whole.querySelectorAll("tbody tr")) {
    const text = plain([...row.cells].map((it) => it.textContent).join(" ")).toLowerCase();
    if (!words.every((word) => text.includes(word))) row.remove();
  }
  return whole.querySelector("tbody tr") ? whole : h("p", { class: "nothing" }, noMatch(q));
}

const noMatch = (q) => ["Nothing here matches “", name(q), "”."];

/** Builds a table from an API result. `emptyText` is shown only where it is sure to be true. */
export function listing(result, columns, keyOf, emptyText) {
  const unknown = result.unknown_shards ?? [];
  const shards = `shard${unknown.length > 1 ? "s" : ""} ${unknown.join(", ")}`;
  const warning = unknown.length ? `nothing is known of the members on ${shards}` : result.trouble;
  const q = result.query?.q?.trim();
  const stranger = session.isStranger && ["No such member: ", name(session.member), "."];
  const nothing = stranger || (q ? noMatch(q) : emptyText);
  return [
    warning && h("p", { class: "doubt" }, tag("unknown", "unknown"), " ", warning),
    result.rows.length > 0 && table(columns, result.rows, keyOf),
    result.rows.length === 0 && !warning && h("p", { class: "nothing" }, nothing),
  ];
}

/** Says how old a table is and how many of its rows are shown, where either matters. */
export function rowCount(result, href) {
  const age = result.age_ms > 3_000 && quiet(`as of ${Math.round(result.age_ms / 1_000)} s ago`);
  if (result.total <= result.rows.length) return age;
  const text = `${figure(result.rows.length)} of ${figure(result.total)}`;
  return [age, href ? h("a", { href }, text) : quiet(text)];
}
