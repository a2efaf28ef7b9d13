// A trip's page: its chart, the events behind it, the leakage, and the controls sent since.

import { remedy } from "./actions.js";
import { get, isOperator } from "./api.js";
import { chart } from "./chart.js";
import { h } from "./dom.js";
import { button, memberLink, name, panel, quiet, table, tag } from "./parts.js";
import { audit } from "./tables.js";
import { counted, figure, plain, sentence, time, where } from "./words.js";

export async function tripPage({ id }) {
  const trip = await get("trip", { id });
  const lift = () => remedy({ ...trip, remedy: "reenable" });
  const title = h(
    "div",
    { class: "title" },
    h("h1", {}, memberLink(trip.member), ` · ${plain(trip.reason)}`),
    statusTags(trip),
    h("div", { class: "aside" }, trip.stands && isOperator() && button("Re-enable", lift)),
  );
  const emptyText = "Nobody has done anything.";
  const since = audit({ rows: trip.since }, { onMemberPage: true, emptyText });
  const left = [
    panel(sentence(trip.finding), null, trip.steps.length > 0 && chart(trip), facts(trip)),
    panel("Since the trip", null, since),
  ];
  const right = trip.steps.length > 0 && h("div", {}, events(trip));
  return [title, h("div", { class: "columns", "data-key": id }, h("div", {}, left), right)];
}

function statusTags(trip) {
  if (!trip.stands) return trip.class ? tag("quotes were pulled", "warn") : tag("no block stands");
  const approval = trip.approved_by && ["1 of 2 approvals: ", name(trip.approved_by)];
  return [tag(`${trip.what} blocked`, "bad"), approval && tag(approval, "warn")];
}

function facts(trip) {
  const setter = trip.set_by;
  const why = setter?.note && [": ", name(setter.note)];
  const signature = setter && [name(setter.by ?? "unsigned"), why];
  const leakage = `${counted(trip.leakage, "contract")} executed after the pull`;
  const facts = [
    ["When", time(trip.ts, 6)],
    ["Where", name(where(trip))],
    trip.cause && ["Tripped by", name(trip.cause)],
    ["Leakage", trip.what === "quotes" ? leakage : quiet("applies to quotes only")],
    [trip.reason === "kill" ? "Sent by" : "Limit set by", signature ?? "the rulebook's default"],
    setter?.summary && ["Settings", name(setter.summary)],
    ["Decision", name(trip.id)],
  ];
  const pair = ([term, value]) => [h("dt", {}, term), h("dd", {}, value)];
  return h("dl", {}, facts.filter(Boolean).map(pair));
}

function events(trip) {
  const total = (step) =>
    step.cause === trip.cause ? tag(figure(step.total), "bad") : figure(step.total);
  const columns = [
    ["Time", (step) => time(step.ts, 6), "time"],
    ["Event", (step) => name(step.cause), "wide clipped"],
    ["Added", (step) => figure(step.amount), "number"],
    ["Count", total, "number"],
  ];
  const count =
    trip.events > trip.steps.length
      ? `${trip.steps.length} of ${figure(trip.events)}; riskfuse explain lists all`
      : counted(trip.events, "event");
  const rows = table(columns, trip.steps.toReversed(), (step) => [step.cause, step.total]);
  const scrolling = h("div", { class: "tall", tabindex: 0 }, rows);
  return panel("The events in the window", quiet(count), scrolling);
}
