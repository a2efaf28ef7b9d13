// The dialog that previews an action and asks for a reason. It sends only what it has shown.

import { get, post, session } from "./api.js";
import { byId, h, render } from "./dom.js";
import { button, name, prose, quiet } from "./parts.js";
import { changeView, isSendable, previewView, unknownNamesView } from "./preview.js";
import { send } from "./send.js";
import { fullSentence } from "./words.js";

const TYPING_PAUSE_MS = 300;
const LATEST_CONTROLS = 2;

/**
 * `bodyOf` returns the request's body, from the present values of `fields`.
 * Each action has an element of its own, so that a late answer cannot reach another's.
 */
export function openDialog({ title, verb, bodyOf, member, intro, fields, reason }) {
  const isKill = verb === "Kill";
  const [changes, shown] = [h("div", { class: "changes" }), h("div", { class: "preview" })];
  const warning = h("div", { class: "warning bad", role: "alert" });
  const problem = h("div", { class: "warning", role: "alert", tabindex: -1 });
  const isNew = h("input", { id: "new", type: "checkbox", onchange: showButtons });
  const text = { required: true, autocomplete: "off" };
  const note = h("input", { id: "note", ...text, maxlength: 2_000, value: reason });
  const lastName = sessionStorage.getItem("by");
  const by = !session.name && h("input", { id: "by", ...text, value: lastName });
  const confirm = h("button", { id: "confirm" });
  const cancel = button("Cancel", () => dialog.close());
  // `preview` is null unless it is on screen and matches the form.
  let [preview, previewCount, timer, isSending] = [null, 0, null, false];
  let [confirmed, namesWarnedOf] = [null, ""];

  function showButtons() {
    const isNamed = !preview?.unknown_names.length || isNew.checked;
    confirm.disabled = !isNamed || !(isKill || (preview && isSendable(preview)));
    confirm.className = isKill || preview?.risks.kill ? "solid danger" : "solid";
    inputs.disabled = signature.disabled = isNew.disabled = isSending;
    confirm.disabled ||= isSending;
    render(confirm, isSending ? "Sending…" : verb);
    render(cancel, isSending ? "Close" : "Cancel");
    shown.setAttribute("aria-busy", !preview);
  }

  function previewIn(delayMs, onShown) {
    const previewNumber = ++previewCount;
    preview = null;
    showButtons();
    clearTimeout(timer);
    timer = setTimeout(async () => {
      const body = { ...bodyOf(), by: by.value || "you" };
      const answer = await post("preview", body).catch((error) => error);
      if (previewNumber !== previewCount) return;
      if (answer instanceof Error) return showNoPreview(answer, () => previewIn(0, onShown));
      preview = answer;
      render(shown, previewView(preview));
      warnOf(preview.unknown_names);
      onShown?.();
      showButtons();
    }, delayMs);
  }

  function showNoPreview(error, tryAgain) {
    const mayPass = error.status !== 400 && button("Try again", tryAgain);
    render(shown, h("p", { class: "fault" }, fullSentence(error.message), " ", mayPass));
    shown.setAttribute("aria-busy", false);
    warnOf([]);
  }

  function warnOf(unknown) {
    // A tick is for the names that it was given for.
    const names = unknown.map((it) => it.message).join();
    if (names === namesWarnedOf) return;
    [namesWarnedOf, isNew.checked] = [names, false];
    warning.replaceChildren(...(names ? unknownNamesView(unknown, isNew) : []));
  }

  function onsubmit(event) {
    event.preventDefault();
    if (confirm.disabled) return;
    if (by) sessionStorage.setItem("by", by.value);
    const body = { ...bodyOf(), note: note.value, by: by.value };
    body.new = Boolean(preview) && isNew.checked;
    if (!isKill) body.state = preview.state;
    [confirmed, isSending] = [preview, true];
    render(changes);
    tell({ tone: "warn", text: "Sending. Closing this does not stop it." });
    showButtons();
    send(title, body, { isOpen: () => dialog.open, close: () => dialog.close(), askAgain });
  }

  function askAgain(failure) {
    isSending = false;
    if (!dialog.open) open();
    tell(failure);
    // A second press of Enter must not confirm what has not been read.
    problem.focus();
    const audit = { member, limit: LATEST_CONTROLS };
    const showChanges = async () => {
      const [fresh, previewNumber] = [preview, previewCount];
      render(changes, changeView(confirmed, fresh, []));
      const { rows } = await get("audit", audit).catch(() => ({ rows: [] }));
      if (previewNumber !== previewCount || isSending) return;
      render(changes, changeView(confirmed, fresh, rows));
    };
    previewIn(0, failure.isOutOfDate && confirmed ? showChanges : null);
  }

  function tell({ tone, text, lines = [] }) {
    problem.className = `warning ${tone}`;
    render(problem, h("b", {}, text), lines.map((it) => h("div", {}, prose(it))));
  }

  function open() {
    document.body.append(dialog);
    dialog.showModal();
  }

  function onclose() {
    if (dialog.open) return;
    dialog.remove();
    if (document.activeElement === document.body) byId("main").focus({ preventScroll: true });
  }

  function oninput() {
    render(problem);
    render(changes);
    previewIn(TYPING_PAUSE_MS);
  }

  if (by) by.oninput = oninput;
  const inputs = h("fieldset", { oninput }, fields);
  const signature = h(
    "fieldset",
    { class: "line grow" },
    by && h("label", {}, "Who ", by),
    h("label", { class: "grow" }, "Why ", note),
  );
  const form = h(
    "form",
    { onsubmit },
    h("h2", {}, name(title)),
    intro && h("p", {}, name(intro)),
    fields && h("div", { class: "form" }, inputs),
    [problem, changes, shown, warning],
    h("div", { class: "line foot" }, signature, confirm, cancel),
  );
  const dialog = h("dialog", { "aria-label": title, onclose }, form);
  render(shown, quiet("Working out what this changes…"));
  open();
  const isForm = fields?.matches(".fields") && !isKill;
  if (!isForm) (by && !by.value ? by : note).focus();
  previewIn(0);
}
