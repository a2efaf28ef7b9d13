// The tables of the shards and the matching engines.

import { statusTag } from "./cells.js";
import { h } from "./dom.js";
import { name, quiet, table, tag } from "./parts.js";
import { ago, figure } from "./words.js";

export function engines({ engines: rows, link_trouble: trouble }) {
  const columns = [
    ["Engine", (row) => name(row.name), "wide"],
    ["State", (row) => (row.connected ? tag("connected", "good") : tag("not connected", "bad"))],
    ["Commands", (row) => (row.behind ? tag("some unacknowledged", "warn") : "all acknowledged")],
  ];
  const none = "No matching engine is connected, so what is decided now is not carried out.";
  const remark = trouble ? `Unknown: ${trouble}.` : !rows.some((row) => row.connected) && none;
  return [
    rows.length > 0 && table(columns, rows, (row) => row.name),
    remark && h("p", { class: "doubt" }, remark),
  ];
}

export function shards(status) {
  const lastInput = (row) =>
    row.last_input ? ago(row.input_age_ms) : row.state === "live" ? "none" : "?";
  const columns = [
    ["Shard", (row) => row.shard, "labelled"],
    ["State", (row) => statusTag(row.state)],
    ["Lag", (row) => figure(row.lag) || quiet("?"), "number"],
    ["Members", (row) => figure(row.members), "number"],
    ["Last input", lastInput, "time labelled"],
    ["Worker", (row) => quiet(row.detail ?? row.worker), "wide"],
  ];
  return table(columns, status.shards, (row) => row.shard);
}
