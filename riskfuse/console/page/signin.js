// Signs in and out.

import { get, session } from "./api.js";
import { byId, h, render } from "./dom.js";
import { hasNoticeUnderWay } from "./notices.js";
import { panel } from "./parts.js";
import { fullSentence } from "./words.js";

const PATIENCE_MS = 30_000;

let unknownSince = null;

export async function signIn() {
  const [caller, schemas] = await Promise.all([get("session"), get("schemas")]);
  Object.assign(session, caller, { schemas });
  sessionStorage.setItem("signedIn", "yes");
}

/** Loads the page afresh, so that no notice, dialog, search or late answer outlives the sign-in. */
export function signOut(why = "") {
  const doubt = hasNoticeUnderWay() ? " An action was under way, and may have been sent." : "";
  sessionStorage.clear();
  sessionStorage.setItem("signedOut", why + doubt);
  document.body.hidden = true;
  document.title = "riskfuse";
  location.replace(location.pathname);
}

export function forgetRefusal() {
  unknownSince = null;
}

/** Deals with status 401. Returns whether the token is worth trying again. */
export function noteRefusal(error) {
  if (!sessionStorage.getItem("signedIn")) {
    askForToken(error);
    return false;
  }
  // A worker may get the token file a little later than the others.
  unknownSince ??= performance.now();
  const isRecent = performance.now() - unknownSince < PATIENCE_MS;
  if (error.message.includes("not known") && isRecent) return true;
  signOut(fullSentence(error.message));
  return false;
}

function askForToken(error) {
  const wasTried = sessionStorage.getItem("token");
  const why = wasTried ? fullSentence(error.message) : sessionStorage.getItem("signedOut");
  sessionStorage.clear();
  const input = h("input", { id: "token", type: "password", required: true, autocomplete: "off" });
  const onsubmit = (event) => {
    event.preventDefault();
    sessionStorage.setItem("token", input.value.trim());
    session.changed();
  };
  const content = [h("label", { class: "grow" }, "Token ", input), h("button", {}, "Sign in")];
  const problem = why ? h("p", { class: "doubt fault" }, why) : null;
  const form = h("form", { class: "line", onsubmit }, content);
  const main = byId("main");
  main.replaceChildren(h("div", { class: "gate" }, panel("Sign in", null, form, problem)));
  main.classList.remove("stale");
  for (const id of ["health", "banner"]) render(byId(id));
  input.focus();
}
