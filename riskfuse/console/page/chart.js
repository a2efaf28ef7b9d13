// Draws a trip's chart: the count in the window after each event, against the limit.

import { svg } from "./dom.js";
import { figure } from "./words.js";

const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [800, 270, 60, 780, 16, 240];
const MAX_DOTS = 60;

export function chart(trip) {
  const { steps, limit } = trip;
  const times = steps.map((step) => step.before_trip_ms);
  // If a late event caused the trip, the window also has events from after the trip.
  const [earliest, latest] = [Math.max(...times, 1) * 1.04, Math.min(...times, 0)];
  const highest = Math.max(limit, ...steps.map((step) => step.total), 4) * 1.1;
  const x = (beforeMs) => RIGHT - ((beforeMs - latest) / (earliest - latest)) * (RIGHT - LEFT);
  const y = (value) => BOTTOM - (value / highest) * (BOTTOM - TOP);
  const stairs = steps.map((step) => `H${x(step.before_trip_ms)}V${y(step.total)}`).join("");
  const line = `M${LEFT},${BOTTOM}${stairs}H${RIGHT}`;
  const lineAt = (value, kind) =>
    svg("line", { class: kind, x1: LEFT, x2: RIGHT, y1: y(value), y2: y(value) });
  const label = (text, x, y, anchor, kind) =>
    svg("text", { x, y, "text-anchor": anchor, class: kind }, text);
  const dot = (step, r, kind) =>
    svg(
      "circle",
      { class: kind, cx: x(step.before_trip_ms), cy: y(step.total), r },
      svg("title", {}, `${step.cause}: ${figure(step.total)}`),
    );
  const [unitMs, unit] = earliest > 5_000 ? [1_000, "s"] : [1, "ms"];
  const timeLabel = (value) =>
    label(value ? `−${figure(value)} ${unit}` : "trip", x(value * unitMs), HEIGHT - 10, "middle");
  return svg(
    "svg",
    { class: "chart", viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": trip.finding },
    ticks(highest).map((it) => [lineAt(it, "grid"), label(figure(it), LEFT - 8, y(it) + 4, "end")]),
    ticks(earliest / unitMs).map(timeLabel),
    svg("path", { class: "area", d: `${line}V${BOTTOM}Z` }),
    svg("path", { class: "count", d: line }),
    lineAt(limit, "limit"),
    label(`limit ${figure(limit)}`, LEFT + 6, y(limit) - 6, "start", "limit"),
    steps.length <= MAX_DOTS && steps.map((step) => dot(step, 2.5, "event")),
    dot(steps.at(-1), 4.5, "last"),
  );
}

/** Round values from 0 up to `max`. */
function ticks(max) {
  const power = 10 ** Math.floor(Math.log10(max / 6));
  const step = [1, 2, 5, 10].map((it) => it * power).find((it) => max / it <= 6);
  return Array.from({ length: Math.floor(max / step) + 1 }, (_, index) => index * step);
}
