// The settings page: the rulebook, the way to a member's settings, and the upload.

import { edit, upload } from "./actions.js";
import { get, isOperator, mayAct, session } from "./api.js";
import { h } from "./dom.js";
import { descriptionOf, textOf } from "./fields.js";
import { button, columns, name, panel, pathOf, quiet, searchedTable } from "./parts.js";
import { plain } from "./words.js";

export async function settingsPage({ q }) {
  const { control } = await get("rulebook");
  const fields = session.schemas.rulebook.fields.filter((field) => field.name in control);
  const rulebookColumns = [
    ["Rule", (field) => plain(field.name)],
    ["Value", (field) => h("b", {}, name(textOf(control[field.name])))],
    ["Meaning", (field) => quiet(descriptionOf(field)), "wide"],
  ];
  const editing = isOperator() && button("Edit", () => edit(control));
  return [
    columns([memberPicker()], [mayAct() && filePicker()]),
    panel("Rulebook", editing, searchedTable(rulebookColumns, fields, (field) => field.name, q)),
  ];
}

function memberPicker() {
  const onsubmit = (event) => {
    event.preventDefault();
    location.hash = pathOf("member", { member: event.target.elements.member.value.trim() });
  };
  const input = h("input", { name: "member", required: true, value: session.member });
  const hint = h("span", { class: "quiet hint" }, "Any name, even one that has not traded yet.");
  const content = [h("label", {}, "Member ", input), h("button", {}, "Open"), hint];
  const all = h("a", { href: pathOf("in-force") }, "All settings");
  return panel("A member's limits", all, h("form", { class: "line", onsubmit }, content));
}

function filePicker() {
  const onchange = ({ target }) => {
    const [file] = target.files;
    if (file) upload(file).finally(() => (target.value = ""));
  };
  const input = h("input", { type: "file", "aria-label": "Settings file", onchange });
  const hint = h("span", { class: "quiet hint" }, "TOML, CSV, JSON or xlsx. Previewed first.");
  return panel("Upload a settings file", null, h("div", { class: "line" }, input, hint));
}
