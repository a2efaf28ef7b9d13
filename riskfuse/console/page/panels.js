// Puts one of the API's tables in a panel: its first rows, or a page of them.

import { download, getTable } from "./api.js";
import { blocks, trips } from "./block_tables.js";
import { h } from "./dom.js";
import { acknowledgeAll, alerts, audit, gaps } from "./log_tables.js";
import { showError } from "./notices.js";
import { button, name, panel, pathOf, quiet, rowCount } from "./parts.js";
import { governing, settings } from "./setting_tables.js";
import { classes, customers, usage } from "./use_tables.js";

const ROWS = 100;
const MAX_ROWS = 2_000;
const KINDS = {
  blocks: ["Blocked", blocks],
  usage: ["Use of limits", usage],
  classes: ["Quote risk", classes],
  customers: ["Customers nearing 390", customers],
  gaps: ["Gaps in protection", gaps],
  alerts: ["Alerts", alerts],
  audit: ["Audit", audit],
  trips: ["Latest trips", trips],
  settings: ["Settings", settings],
  governing: ["Limits that govern", governing],
};

const pageOf = (kind) => (kind === "settings" ? "in-force" : kind);

export const TABLE_PAGES = Object.fromEntries(
  Object.keys(KINDS).map((kind) => [pageOf(kind), (parameters) => tablePage(kind, parameters)]),
);

export const unlessEmpty = (section) => section.querySelector("table, .doubt") && section;

/** The first rows of a table, with a link to the rest. */
export async function excerpt(kind, { q, member }, limit, { aside, ...view } = {}) {
  const [title, tableOf] = KINDS[kind];
  const result = await getTable(kind, { q, member, limit });
  const rest = rowCount(result, pathOf(pageOf(kind), { q, member }));
  const content = tableOf(result, { onMemberPage: Boolean(member), ...view });
  return panel(title, [rest, kind === "alerts" && acknowledgeAll(result), aside], content);
}

async function tablePage(kind, { q, member, rows }) {
  const [title, tableOf] = KINDS[kind];
  const limit = Math.min(Number(rows) || ROWS, MAX_ROWS);
  const result = await getTable(kind, { q, member, limit });
  const more = h("a", { href: pathOf(pageOf(kind), { q, member, rows: 4 * limit }) }, "More");
  const aside = [
    member && quiet("of ", name(member)),
    rowCount(result),
    result.total > limit && limit < MAX_ROWS && more,
    kind === "alerts" && acknowledgeAll(result),
    kind === "audit" && exportButton(q, member),
  ];
  return panel(title, aside, tableOf(result));
}

function exportButton(q, member) {
  const file = q || member ? "riskfuse-audit-part.csv" : "riskfuse-audit.csv";
  const save = () => download("audit.csv", { q, member }, file).catch(showError);
  if (q) return button("Export only what matches the search", save);
  return button(member ? "Export this member's as CSV" : "Export CSV", save);
}
