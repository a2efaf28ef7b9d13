// Watches for new blocks, whichever page is shown, and puts them in the tab's title.

import { raiseAlarm } from "./alarm.js";
import { get } from "./api.js";
import { counted } from "./words.js";

const MAX_ROWS = 500;

const openedAt = new Date().toISOString();
const met = new Set();
let [unseen, fewestUnknown, pageTitle] = [[], null, null];

const keyOf = (row) => JSON.stringify([row.trip, row.member, row.markets, row.class, row.book]);

/** Returns the blocks that this look is the first to find. */
export async function lookForNewBlocks() {
  const { rows, total, unknown_shards: unknown } = await get("blocks", { limit: MAX_ROWS });
  // An old block also comes into view when its shard first answers, or a long list gets shorter.
  const mayBeOld = unknown.length < fewestUnknown || total >= MAX_ROWS;
  const isNew = (row) => !met.has(keyOf(row)) && (!mayBeOld || row.ts > openedAt);
  const found = fewestUnknown === null ? [] : rows.filter(isNew);
  fewestUnknown = Math.min(fewestUnknown ?? Infinity, unknown.length);
  const standing = new Set(rows.map(keyOf));
  for (const key of standing) met.add(key);
  unseen = [...found, ...unseen.filter((row) => unknown.length || standing.has(keyOf(row)))];
  if (found.length > 0) raiseAlarm(newsOf(found), found[0].finding);
  showTitle();
  return found;
}

export function newsOf(rows) {
  const members = [...new Set(rows.map((row) => row.member))];
  const more = members.length > 3 ? " and others" : "";
  return `${counted(rows.length, "new block")}: ${members.slice(0, 3).join(", ")}${more}`;
}

export function showTitle(title = pageTitle) {
  pageTitle = title;
  const parts = [unseen.length > 0 && newsOf(unseen), title, "riskfuse"];
  document.title = parts.filter(Boolean).join(" · ");
}

// A tab that is merely on screen may have nobody in front of it.
for (const type of ["pointerdown", "keydown"]) {
  addEventListener(type, () => {
    unseen = [];
    showTitle();
  });
}
