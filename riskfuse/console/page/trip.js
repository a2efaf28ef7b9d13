// A trip's page: its chart, the events behind it, the leakage, and the controls sent since.

import { get } from "./api.js";
import { approvalTag, remedyButtons } from "./block_tables.js";
import { chart } from "./chart.js";
import { h } from "./dom.js";
import { audit } from "./log_tables.js";
import {
  columns, factList, memberLink, name, panel, prose, quiet, searchedTable, tag,
} from "./parts.js";
import { counted, figure, fullSentence, plain, sentence, time, where } from "./words.js";

export async function tripPage({ id, q }) {
  const trip = await get("trip", { id });
  const buttons = trip.stands && remedyButtons({ ...trip, trip: trip.id });
  const title = h(
    "div",
    { class: "title" },
    h("h1", {}, memberLink(trip.member), ` · ${plain(trip.reason)}`),
    statusTags(trip),
    h("div", { class: "aside" }, buttons),
  );
  const emptyText = "Nobody has done anything.";
  const since = audit({ rows: trip.since }, { onMemberPage: true, emptyText });
  const hasSteps = trip.steps.length > 0;
  const left = [
    panel(sentence(trip.finding), null, hasSteps && chart(trip), facts(trip)),
    panel("Since the trip", null, since),
  ];
  return [title, hasSteps ? columns(left, events(trip, q)) : left];
}

function statusTags(trip) {
  if (!trip.stands) return trip.class ? tag("quotes were pulled", "warn") : tag("no block stands");
  if (trip.remedy !== "reenable") return tag("the hold stands: quotes are rejected", "bad");
  return [tag(`${trip.what} blocked`, "bad"), approvalTag(trip)];
}

function facts(trip) {
  const setter = trip.set_by;
  const why = setter?.note && [": ", name(setter.note)];
  const signature = setter && [name(setter.by ?? "unsigned"), why];
  const leakage = `${counted(trip.leakage, "contract")} executed after the pull`;
  const cause = trip.steps.find((step) => step.is_cause);
  const isLate = cause && trip.steps.some((step) => step.ts > cause.ts);
  const lateness = isLate && quiet(" (it came late, and is drawn where it was counted)");
  const terms = cause?.terms && [": ", name(cause.terms)];
  return factList([
    ["When", time(trip.ts, 6)],
    ["Where", name(where(trip))],
    trip.cause && ["Tripped by", [name(trip.cause), terms, lateness]],
    ["Leakage", trip.what === "quotes" ? leakage : quiet("applies to quotes only")],
    [trip.reason === "kill" ? "Sent by" : "Limit set by", signature ?? "the rulebook's default"],
    setter?.summary && ["Settings", prose(setter.summary)],
    ["Decision", name(trip.id)],
  ]);
}

function events(trip, q) {
  const total = (step) => (step.is_cause ? tag(figure(step.total), "bad") : figure(step.total));
  const event = (step) => [name(step.cause), step.terms && [" ", quiet(name(step.terms))]];
  const eventColumns = [
    ["Time", (step) => time(step.ts, 6), "time"],
    ["Event", event, "wide"],
    ["Added", (step) => figure(step.amount), "number"],
    ["Count", total, "number"],
  ];
  const count =
    trip.events > trip.steps.length
      ? `${trip.steps.length} of ${figure(trip.events)}; riskfuse explain lists all`
      : counted(trip.events, "event");
  const keyOf = (step) => [step.cause, step.total];
  const rows = searchedTable(eventColumns, trip.steps.toReversed(), keyOf, q);
  const { terms_trouble: why } = trip;
  const trouble = why && h("p", { class: "nothing" }, fullSentence(why));
  const scrolling = h("div", { class: "tall", tabindex: 0 }, rows);
  return panel("The events in the window", quiet(count), trouble, scrolling);
}
