// The notices in the corner. Only a green one ever goes by itself.

import { byId, h, render } from "./dom.js";
import { button, name, prose } from "./parts.js";
import { fullSentence } from "./words.js";

const FADE_MS = 12_000;
const MAX_GREEN = 2;

export const hasNoticeUnderWay = () => Boolean(document.querySelector(".notice.under-way"));

export function showError(error) {
  addNotice("That failed").show({ tone: "bad", text: fullSentence(error.message) });
}

export function addNotice(title) {
  const [activity, element] = [byId("activity"), h("div", {})];
  for (const old of [...activity.querySelectorAll(".notice.good")].slice(0, -MAX_GREEN)) {
    old.remove();
  }
  activity.prepend(element);
  const remove = () => element.remove();

  function fade() {
    const isCovered = document.hidden || document.querySelector("dialog[open]");
    if (isCovered) setTimeout(fade, FADE_MS);
    else remove();
  }

  function show({ tone, text, lines = [], offer, isUnderWay, mustStay }) {
    element.className = `notice ${tone}${isUnderWay ? " under-way" : ""}`;
    const heading = h("div", {}, h("b", {}, name(title), "."), " ", text);
    const details = lines.map((it) => h("div", { class: "quiet" }, prose(it)));
    const dismiss = !mustStay && button("×", remove, { class: "plain", "aria-label": "Dismiss" });
    render(element, h("div", {}, heading, details, offer), dismiss);
    if (tone === "good") setTimeout(fade, FADE_MS);
  }

  return { show, remove, isShown: () => element.isConnected };
}
