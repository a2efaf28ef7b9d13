// The tables of what has happened: alerts, gaps and the audit.

import { acknowledge } from "./actions.js";
import { isOperator } from "./api.js";
import { memberColumn, statusTag, timeColumn } from "./cells.js";
import { h } from "./dom.js";
import { button, listing, memberLink, name, prose, quiet, tripLink } from "./parts.js";
import { figure, plain, time } from "./words.js";

const seenById = (result) => new Map(result.acknowledged.map((it) => [it.alert, it]));

export function acknowledgeAll(result) {
  const seen = seenById(result);
  const unseen = result.rows.filter((row) => !seen.has(row.id));
  const isOffered = isOperator() && unseen.length > 0;
  return isOffered && button("Acknowledge all shown", () => acknowledge(unseen));
}

export function alerts(result, { onMemberPage, brief } = {}) {
  const seen = seenById(result);
  const reason = (row) => statusTag(plain(row.reason), seen.has(row.id) ? "" : row.severity);
  const acknowledgement = (row) => {
    const it = seen.get(row.id);
    if (!it) return !brief && isOperator() && button("Acknowledge", () => acknowledge([row]));
    const by = !brief && [" by ", name(it.by ?? "unsigned")];
    const title = [it.by, time(it.ts), it.note].filter(Boolean).join(", ");
    return h("span", { class: "quiet", title }, "acknowledged", by);
  };
  const columns = [
    timeColumn("Time"),
    !brief && memberColumn(onMemberPage),
    ["Reason", (row) => tripLink(row.trip, reason(row))],
    !brief && ["Severity", (row) => quiet(row.severity)],
    ["Message", (row) => name(row.message), brief ? "wide clipped" : "wide"],
    (!brief || seen.size > 0) && ["", acknowledgement, "action"],
  ];
  return listing(result, columns, (row) => row.id, "No alerts to show.");
}

export function gaps(result, { onMemberPage, brief } = {}) {
  const columns = [
    timeColumn("Last"),
    memberColumn(onMemberPage),
    ["Reason", (row) => statusTag(plain(row.reason), row.severity)],
    ["Times", (row) => figure(row.count), "number"],
    ["Last alert", (row) => name(row.message), brief ? "wide clipped" : "wide"],
  ];
  const keyOf = (row) => [row.member, row.reason, row.message];
  return listing(result, columns, keyOf, "No gap has been found.");
}

export function audit(result, { onMemberPage, brief, emptyText = "No controls to show." } = {}) {
  const subject = (row) => (row.member ? memberLink(row.member) : quiet("the exchange"));
  const columns = [
    timeColumn("Time"),
    ["Who", (row) => (row.by ? name(row.by) : quiet("unsigned"))],
    ["Control", (row) => plain(row.type)],
    !onMemberPage && ["Member", subject],
    !brief && ["Settings", (row) => prose(row.summary), "half"],
    ["Why", (row) => [row.note && name(row.note), row.refusal && quiet(" ", row.refusal)], "half"],
    ["Effect", (row) => (row.effect === "applied" ? quiet("applied") : statusTag(row.effect))],
  ];
  return listing(result, columns, (row) => row.id, emptyText);
}
