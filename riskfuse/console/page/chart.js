// Draws a trip's chart: the count after each event, against the limit. Places are percentages, so
// that the labels keep their size at any width.

import { h, svg } from "./dom.js";
import { figure, shortFigure } from "./words.js";

const MAX_DOTS = 60;
const UNITS = [[3_600_000, "h"], [60_000, "min"], [1_000, "s"]];

export function chart(trip) {
  const points = pointsOf(trip.steps);
  const earliest = Math.max(points[0].beforeMs, 1) * 1.04;
  const highest = Math.max(trip.limit, ...points.map((it) => it.total), 4) * 1.12;
  const x = (beforeMs) => 100 - (100 * beforeMs) / earliest;
  const y = (value) => 100 - (100 * value) / highest;
  const stairs = points.map((it) => `H${x(it.beforeMs)}V${y(it.total)}`).join("");
  const line = `M0,${y(Math.max(0, points[0].total - points[0].amount))}${stairs}H100`;
  const lineAt = (value, kind) =>
    svg("line", { class: kind, x2: "100%", y1: `${y(value)}%`, y2: `${y(value)}%` });
  const label = (text, x, y, more) => svg("text", { x: `${x}%`, y: `${y}%`, ...more }, text);
  const dot = (point, r, kind) =>
    svg(
      "circle",
      { class: kind, cx: `${x(point.beforeMs)}%`, cy: `${y(point.total)}%`, r },
      svg("title", {}, `${point.cause}: ${figure(point.total)}`),
    );
  const [unitMs, unit] = UNITS.find(([size]) => earliest > 4 * size) ?? [1, "ms"];
  const timeLabel = (value) => {
    const text = value ? `−${figure(value)} ${unit}` : "trip";
    return label(text, x(value * unitMs), 100, { dy: 18, "text-anchor": "middle" });
  };
  const countLabel = (value) =>
    label(shortFigure(value), 0, y(value), { dx: -8, dy: 4, "text-anchor": "end" });
  const drawing = svg(
    "svg",
    { role: "img", "aria-label": trip.finding },
    ticks(highest, 6).map((it) => [lineAt(it, "grid"), countLabel(it)]),
    ticks(earliest / unitMs, 5).map(timeLabel),
    svg(
      "svg",
      { viewBox: "0 0 100 100", preserveAspectRatio: "none" },
      svg("path", { class: "area", d: `${line}V100H0Z` }),
      svg("path", { class: "count", d: line }),
    ),
    lineAt(trip.limit, "limit"),
    label(`limit ${figure(trip.limit)}`, 0, y(trip.limit), { dx: 6, dy: -6, class: "limit" }),
    points.length <= MAX_DOTS && points.map((it) => dot(it, 2.5, "event")),
    points.filter((it) => it.is_cause).map((it) => dot(it, 4.5, "cause")),
  );
  return h("div", { class: "chart" }, drawing);
}

/** A late event is drawn where it was counted, after those that have later times. */
function pointsOf(steps) {
  const latest = Math.min(...steps.map((step) => step.before_trip_ms), 0);
  let reached = Infinity;
  return steps.map((step) => {
    reached = Math.min(reached, step.before_trip_ms);
    return { ...step, beforeMs: reached - latest };
  });
}

/** Round values from 0 up to `max`, with at most `most` steps between them. */
function ticks(max, most) {
  const power = 10 ** Math.floor(Math.log10(max / most));
  const step = [1, 2, 5, 10].map((it) => it * power).find((it) => max / it <= most);
  return Array.from({ length: Math.floor(max / step) + 1 }, (_, index) => index * step);
}
