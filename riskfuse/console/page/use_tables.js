// The tables that show how much of a limit is in use.

import { session } from "./api.js";
import { memberColumn, scopeColumn, scopeKey, trialTag } from "./cells.js";
import { listing, meter, name, quiet, tag, tripLink } from "./parts.js";
import { average, counted, figure, period, plain, where } from "./words.js";

const ORDERS_A_DAY = 390;
// Any other state is the reason for which a class's quotes are rejected, and is shown as it is.
const STATES = {
  quoting: () => quiet("quoting"),
  no_quotes: () => quiet("no quotes seen"),
  pulled: () => tag("pulled", "warn"),
  blocked: () => tag("blocked", "bad"),
  reentry_required: () => tag("awaits re-entry", "bad"),
  contract_limit: () => tag("limit spent", "bad"),
};

const periodColumn = ["In", (row) => period(row.period_ms), "time labelled"];

export function usage(result, { onMemberPage, brief } = {}) {
  const blocked = (row) => row.blocked && !onMemberPage && [" ", tag("blocked", "bad")];
  const columns = [
    memberColumn(onMemberPage, "steady"),
    ["Limit", (row) => [plain(row.reason), trialTag(row), blocked(row)], "steady long"],
    [...scopeColumn, "steady long"],
    ["Use", (row) => meter(row.share, row.peak_share), "bar"],
    ["Now", (row) => figure(row.observed), "number"],
    !brief && ["Peak", (row) => figure(row.peak), "number"],
    ["Of", (row) => figure(row.limit), "number"],
    periodColumn,
  ];
  const keyOf = (row) => [...scopeKey(row), row.reason, row.notify_only];
  return listing(result, columns, keyOf, "No limits to show.");
}

export function classes(result, { onMemberPage, brief } = {}) {
  const meterOf = (row, reason) => row.meters.find((it) => it.reason === reason);
  const meterCell = (reason) => (row) => {
    const use = meterOf(row, reason);
    if (!use) return null;
    const figures = quiet(`${figure(use.observed)} / ${figure(use.limit)}`);
    return [meter(use.share, use.peak_share), !brief && figures];
  };
  // One column for each limit that some row has, in the order of the schema.
  const reasons = new Set(result.rows.flatMap((row) => row.meters.map((it) => it.reason)));
  const fields = session.schemas.quote_limits.fields.map((field) => field.name);
  const shown = new Set([...fields.filter((it) => reasons.has(it)), ...reasons]);
  const state = (row) => [
    STATES[row.state]?.() ?? tag(plain(row.state), "bad"),
    row.tripped && ` ${plain(row.tripped)}`,
  ];
  const meterKind = brief ? "bar short labelled" : "bar pair labelled";
  const columns = [
    memberColumn(onMemberPage, "steady"),
    ["Class", (row) => [name(where(row)), trialTag(row)], "steady long"],
    ["State", (row) => tripLink(row.trip, state(row))],
    ...[...shown].map((it) => [plain(it), meterCell(it), meterKind]),
    !brief && periodColumn,
    !brief && ["Leakage", (row) => figure(row.leakage || null), "number"],
  ];
  const keyOf = (row) => [...scopeKey(row), row.notify_only];
  return listing(result, columns, keyOf, "No market maker's classes to show.");
}

export function customers(result, { onMemberPage, brief } = {}) {
  const dailyAverage = ({ daily_pace: orders, trading_days_so_far: days }) => [
    orders > ORDERS_A_DAY ? tag(average(orders), "warn") : average(orders),
    quiet(` in ${counted(days, "day")}`),
  ];
  const customer = (row) => [
    name(row.customer),
    row.over && [" ", tag("over", "bad")],
    row.professional && [" ", tag("Professional", "warn")],
    row.professional_from && [" ", tag(`Professional from ${row.professional_from}`, "warn")],
  ];
  const month = (row) => [row.month, !row.is_current_month && [" ", tag("past month")]];
  const columns = [
    memberColumn(onMemberPage),
    ["Customer", customer, "wraps"],
    ["Month", month, "wraps"],
    ["Of the line", (row) => meter(row.share), "bar"],
    !brief && ["Orders", (row) => figure(row.orders), "number"],
    !brief && ["Line", (row) => figure(row.limit), "number"],
    ["A day", dailyAverage, "number"],
  ];
  const keyOf = (row) => [row.member, row.customer, row.month];
  return listing(result, columns, keyOf, "No customers to show.");
}
