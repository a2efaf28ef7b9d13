// Sends an action, and follows it in a notice until its outcome is known.

import { get, post, session } from "./api.js";
import { addNotice } from "./notices.js";
import { button } from "./parts.js";
import { fullSentence } from "./words.js";

const FIRST_LOOK_MS = 100;
const SLOWEST_LOOK_MS = 2_000;
const DIALOG_WAITS_MS = 1_500;
const MAX_REFUSALS = 5;
const CHANGED = "Something has changed since the preview";
const MAY_BE_SENT = "The outcome is unknown. It may have been sent: look at the audit.";
const UNSETTLED = {
  pending: { tone: "warn", text: "It is sent, and has not taken effect yet." },
  unknown: { tone: "unknown", text: "It is sent, but its shard does not answer." },
  lost: { tone: "unknown", text: "It is sent, but its outcome is unknown." },
};
const TONES = { done: "good", still_stopped: "bad", unknown: "unknown", scheduled: "trial" };

/** `asker` is the dialog that the action came from, if any. It may be closed at any time. */
export async function send(title, body, asker) {
  const notice = addNotice(title);
  notice.show({ tone: "warn", text: "Sending…", isUnderWay: true, mustStay: true });
  const failure = await post("actions", body).then((it) => follow(it, notice, asker), failureOf);
  session.changed();
  if (!failure) return;
  const isAsked = asker?.isOpen();
  if (isAsked) asker.askAgain(failure);
  if (isAsked && failure.didNothing) return notice.remove();
  const lookAgain = () => {
    if (failure.didNothing) notice.remove();
    asker.askAgain(failure);
  };
  const mayRetry = asker && !isAsked && (failure.didNothing || failure.isOutOfDate);
  notice.show({ ...failure, offer: mayRetry && button("Look again", lookAgain) });
}

function failureOf({ status, message }) {
  if (status === 409) {
    const text = `${CHANGED}, so nothing was sent.`;
    return { tone: "warn", text, didNothing: true, isOutOfDate: true };
  }
  // Any other failure may have come after Kafka took the controls.
  const didNothing = (status >= 400 && status < 500) || message.includes("nothing was sent");
  const lines = [fullSentence(message)];
  if (!didNothing) return { tone: "unknown", text: MAY_BE_SENT, lines };
  return { tone: "bad", text: "It was not sent.", lines, didNothing };
}

/** Returns a failure, if the action ends in one. */
async function follow({ ticket, controls }, notice, asker) {
  // The dialog stays a moment, since the shard may yet find the action out of date.
  const closing = setTimeout(() => asker?.close(), DIALOG_WAITS_MS);
  for (let waitMs = FIRST_LOOK_MS; notice.isShown(); waitMs *= 1.5) {
    await new Promise((resolve) => setTimeout(resolve, Math.min(waitMs, SLOWEST_LOOK_MS)));
    const lost = (error) => ({ effect: "lost", lines: [fullSentence(error.message)] });
    const outcome = await get("action", { ticket }).catch(lost);
    if (outcome.effect === "refused") {
      clearTimeout(closing);
      return refusalOf(outcome, controls);
    }
    const shown = outcome.report
      ? reportOf(outcome)
      : { ...UNSETTLED[outcome.effect], lines: outcome.lines, isUnderWay: true };
    if (outcome.report) asker?.close();
    notice.show(shown);
    if (!shown.isUnderWay) break;
  }
  return null;
}

function refusalOf({ refusals, out_of_date: isOutOfDate }, controls) {
  const what = controls > 1 ? "some or all of it" : "it";
  const text = `${isOutOfDate ? `${CHANGED}, so its` : "Its"} shard refused ${what}.`;
  // The last line says how many of the others are applied.
  const lines = refusals.filter((_, at) => at < MAX_REFUSALS || at === refusals.length - 1);
  return { tone: "bad", text, lines, isOutOfDate, didNothing: controls === 1 };
}

function reportOf({ report, engines, carried_out: isCarriedOut }) {
  const { result, summary, lines } = report;
  const link = engines && result !== "waiting" ? carryingOut(engines) : "";
  const tone = link && !isCarriedOut && result === "done" ? "warn" : (TONES[result] ?? "warn");
  const isUnderWay = result === "unknown" || engines?.some((it) => it.connected && it.behind);
  const text = [fullSentence(summary), link].join(" ");
  return { tone, text, lines, isUnderWay };
}

function carryingOut(engines) {
  const names = (rows) => rows.map((it) => it.name).join(", ");
  const awaited = engines.filter((it) => it.behind);
  const decided = "It is decided, but not carried out";
  if (engines.length === 0) return `${decided}: no matching engine is connected.`;
  if (awaited.length > 0) return `${decided}: no acknowledgement from ${names(awaited)}.`;
  return `It has been carried out by ${names(engines)}.`;
}
