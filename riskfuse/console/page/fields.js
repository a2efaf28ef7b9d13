// A form for any control, made from its Avro schema. Values are sent as typed: the server reads
// them as it reads a settings file, and says what is wrong.

import { h } from "./dom.js";
import { figure, period, plain } from "./words.js";

const HINTS = { array: "with commas between", map: "name=value, ..." };
const ENVELOPE = ["ts", "member", "by", "note"];

/** A schema counts prices in its own units, but here they are shown and typed in dollars. */
export const descriptionOf = ({ doc }) =>
  doc.replaceAll("`", "").replace("units of $0.0001", "dollars");

export function textOf(value) {
  if (typeof value === "boolean") return value ? "on" : "off";
  if (typeof value === "number") return figure(value);
  if (value?.period_ms) return `${figure(value.max)} in ${period(value.period_ms)}`;
  return inputText(value) || "none";
}

/** The form's rows, and a function that reads the control from them. */
export function fieldsFor(schema, control) {
  const fields = schema.fields
    .filter((field) => !ENVELOPE.includes(field.name))
    .map((field) => ({ ...field, ...editor(field, control[field.name]) }));
  const rows = fields.map(({ name, doc, inputs }) => [
    h("label", { for: `field-${name}` }, plain(name)),
    h("div", { class: "inputs" }, inputs),
    h("span", { class: "quiet", id: `doc-${name}` }, descriptionOf({ doc })),
  ]);
  function read() {
    // A rulebook control changes only the fields that it has. Any other replaces all its settings.
    const isPartial = control.type === "rulebook";
    const result = isPartial ? { type: control.type } : { ...control };
    for (const field of fields.filter((it) => it.isChanged())) {
      result[field.name] = field.value() ?? (isPartial ? field.empty : undefined);
    }
    return result;
  }
  return { element: h("div", { class: "fields" }, rows), read };
}

function editor(field, value) {
  const type = [field.type].flat().find((it) => it !== "null");
  const kind = type === "Rate" ? "record" : (type.type ?? type);
  const common = { id: `field-${field.name}`, "aria-describedby": `doc-${field.name}` };
  if (kind === "boolean") {
    const box = h("input", { ...common, type: "checkbox", checked: Boolean(value) });
    const isChanged = () => box.checked !== Boolean(value);
    return { inputs: box, isChanged, value: () => box.checked };
  }
  const input = (initial, more) =>
    h("input", { ...common, value: inputText(initial), autocomplete: "off", ...more });
  const isChanged = (...boxes) => () => boxes.some((box) => box.value !== box.defaultValue);
  if (kind === "record") {
    const max = input(value?.max);
    const ms = input(value?.period_ms, {
      id: `field-${field.name}-period`,
      "aria-label": `${plain(field.name)}: period in milliseconds`,
    });
    const rate = () => ({ max: max.value.trim(), period_ms: ms.value.trim() });
    return {
      inputs: [max, "in", ms, "ms"],
      isChanged: isChanged(max, ms),
      value: () => (rate().max || rate().period_ms ? rate() : undefined),
    };
  }
  const box = input(value, { placeholder: HINTS[kind] ?? field.default });
  return {
    inputs: box,
    isChanged: isChanged(box),
    value: () => box.value.trim() || undefined,
    empty: { array: [], map: {} }[kind],
  };
}

function inputText(value) {
  if (value === null || value === undefined) return "";
  if (Array.isArray(value)) return value.join(", ");
  if (typeof value !== "object") return String(value);
  return Object.entries(value).map((pair) => pair.join("=")).join(", ");
}
