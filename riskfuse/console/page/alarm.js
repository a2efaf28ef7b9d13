// The sound and the desktop notification for a new block. Each is off until it is asked for.

import { byId, render } from "./dom.js";

const TONES_HZ = [880, 660, 880];
const TONE_S = 0.18;

const [sound, notify] = ["sound", "notify"].map(byId);
let audio, notification;

const mayNotify = () => window.Notification?.permission === "granted";

export function raiseAlarm(title, body) {
  if (sound.checked) beep();
  if (!notify.checked || !mayNotify()) return;
  notification?.close();
  try {
    notification = new Notification(title, { body, requireInteraction: true });
    notification.onclick = () => window.focus();
  } catch {
    // A phone's browser grants the permission, and then shows none for a plain page.
    render(byId("alarm-trouble"), "This browser shows no notifications.");
  }
}

function beep() {
  // Tones for a context that is suspended would all be played later.
  if (audio?.state !== "running") return;
  const volume = new GainNode(audio, { gain: 0.2 });
  volume.connect(audio.destination);
  TONES_HZ.forEach((frequency, index) => {
    const tone = new OscillatorNode(audio, { frequency });
    tone.connect(volume);
    tone.start(audio.currentTime + index * TONE_S);
    tone.stop(audio.currentTime + (index + 1) * TONE_S);
  });
}

/** A browser plays nothing until the page has been used, so each use tries again. */
async function prepare() {
  if (sound.checked && navigator.userActivation.hasBeenActive) {
    audio ??= Object.assign(new AudioContext(), { onstatechange: showTrouble });
    await audio.resume();
  }
  showTrouble();
}

function showTrouble() {
  const isMute = sound.checked && audio?.state !== "running";
  const isBarred = notify.checked && !mayNotify();
  render(
    byId("alarm-trouble"),
    isMute && "Click anywhere to let the page sound. ",
    isBarred && "The browser does not allow this page's notifications.",
  );
}

for (const box of [sound, notify]) {
  box.checked = localStorage.getItem(box.id) === "true";
  box.onchange = async () => {
    localStorage.setItem(box.id, box.checked);
    if (box === notify && box.checked) await window.Notification?.requestPermission();
    await prepare();
    if (box === sound && box.checked) beep();
  };
}
for (const type of ["click", "keyup"]) addEventListener(type, prepare);
addEventListener("pagehide", () => notification?.close());
prepare();
