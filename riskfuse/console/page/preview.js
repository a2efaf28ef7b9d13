// Shows what an action would do, and how that differs from what it would have done before.

import { h } from "./dom.js";
import { name, prose, quiet, table, tag } from "./parts.js";
import { counted, figure, fullSentence, plain, time } from "./words.js";

const MAX_DIFFERENCES = 10;
const TONES = { forbidden: "bad", refused: "bad", unknown: "unknown", approval: "warn" };
const RISK_TONES = { kill: "bad", loosening: "warn" };

const isAct = (row) => row.verdict === "act" || row.verdict === "approval";
const totalOf = (counts) => Object.values(counts).reduce((sum, count) => sum + count, 0);
const changesNothing = (counts) => totalOf(counts) === (counts.unchanged ?? 0);
const riskTag = (row) => row.risk && tag(row.risk, `strong ${RISK_TONES[row.risk]}`);

export const isSendable = ({ counts }) =>
  !counts.forbidden && !counts.refused && !changesNothing(counts);

export function previewView({ rows, counts, risks, notes }) {
  const remarks = (row) => row.remarks.map((it) => h("div", {}, prose(fullSentence(it))));
  const footnotes = notes.map((it) => h("p", { class: "quiet" }, it));
  if (rows.length === 1 && isAct(rows[0]) && rows[0].fields.length === 0) {
    const [row] = rows;
    return [h("p", {}, quiet("If you go on: "), riskTag(row)), remarks(row), footnotes];
  }
  const arrow = (from, to) =>
    [quiet(prose(from ?? "unset")), " → ", h("b", {}, prose(to ?? "unset"))];
  const difference = (it) => h("div", {}, prose(plain(it.field)), " ", arrow(it.before, it.after));
  const result = (row) => [row.verdict !== "act" && tag(row.verdict, TONES[row.verdict]), " "];
  const columns = [
    ["Member", (row) => (row.member ? name(row.member) : quiet("the exchange"))],
    ["Control", (row) => [plain(row.type), " ", quiet(name(row.subject))], "third"],
    ["Result", (row) => [result(row), riskTag(row)]],
    ["Change", (row) => [row.fields.map(difference), remarks(row)], "wide"],
  ];
  const listed = rows.filter((row) => row.verdict !== "unchanged" || row.remarks.length > 0);
  return [
    changesNothing(counts) && h("p", {}, "This changes nothing."),
    totalOf(counts) > 1 && summary(rows, counts, risks),
    footnotes,
    listed.length > 0 && table(columns, listed, (row) => row.index),
  ];
}

function summary(rows, counts, risks) {
  const marks = Object.keys(RISK_TONES)
    .filter((risk) => risks[risk])
    .map((risk) => [tag(counted(risks[risk], risk), `strong ${RISK_TONES[risk]}`), " "]);
  const verdicts = Object.entries(counts).map(([verdict, count]) => `${figure(count)} ${verdict}`);
  const isCut = totalOf(counts) - (counts.unchanged ?? 0) > rows.length;
  const rest = isCut && ` The ${figure(rows.length)} that matter most are listed.`;
  return h("p", {}, marks, `${counted(totalOf(counts), "control")}: ${verdicts.join(", ")}.`, rest);
}

export function unknownNamesView(unknown, box) {
  const lines = unknown.map((it) => h("div", {}, h("b", {}, name(it.message))));
  const claim = unknown.length > 1 ? `These ${figure(unknown.length)} are new` : "This is new";
  return [h("div", { class: "names" }, lines), h("label", {}, box, ` ${claim}, and spelt right`)];
}

/** `latest` holds the newest rows of the audit, since a change need not alter any line here. */
export function changeView(seen, fresh, latest) {
  const [before, now] = [factsOf(seen), factsOf(fresh)];
  const only = (facts, others) => [...facts].filter((it) => !others.has(it));
  const [added, gone] = [only(now, before), only(before, now)];
  const control = ({ ts, by, type, member, summary }) =>
    `${time(ts)} ${by ?? "unsigned"}: ${plain(type)} ${member ?? ""} ${summary}`;
  const lists = [
    ["Now", added, "ins"],
    ["No longer", gone, "del"],
    ["Latest controls", latest.map(control), "span"],
  ];
  const list = ([term, lines, kind]) => {
    const items = lines.slice(0, MAX_DIFFERENCES).map((it) => h("div", {}, h(kind, {}, prose(it))));
    const more = lines.length > items.length && `and ${figure(lines.length - items.length)} more`;
    return lines.length > 0 && [h("dt", {}, term), h("dd", {}, items, more)];
  };
  const isSame = added.length + gone.length === 0;
  return [isSame && h("p", {}, "Your own change reads as it did."), h("dl", {}, lists.map(list))];
}

function factsOf({ rows }) {
  const change = (it) => `${plain(it.field)} ${it.before ?? "unset"} → ${it.after ?? "unset"}`;
  const factsIn = (row) => {
    const facts = [...row.fields.map(change), ...row.remarks];
    const subject = [row.member, plain(row.type), row.subject].filter(Boolean).join(" ");
    return (facts.length ? facts : [row.verdict]).map((it) =>
      rows.length > 1 ? `${subject}: ${it}` : it,
    );
  };
  return new Set(rows.flatMap(factsIn));
}
