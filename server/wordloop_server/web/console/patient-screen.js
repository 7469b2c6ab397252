// Opening and pairing the patient's screen.

import { call } from "../api.js";
import { button } from "./actions.js";
import { badge, card, fill, h, hint, row } from "./dom.js";
import { following, live } from "./live.js";

// It lives outside the views, so that the preview goes on when the view changes.
export const screenDock = h("div.dock");

const newCode = async () => (await call("POST", "/screen/code")).code;

async function openWindow() {
  const address = `/screen#${await newCode()}`;
  if (!window.open(address, "_blank", "popup,width=900,height=700")) {
    throw new Error("The browser blocked the window. Allow pop-ups for this page.");
  }
  fill(screenDock, []);
}

async function dock() {
  const frame = h("iframe", { src: `/screen#${await newCode()}`, title: "The patient's screen" });
  fill(screenDock, [h("span.hint", {}, "Patient's screen"), frame]);
}

// In the demo nobody sits at the screen, so a preview in the corner can stand in for it.
export async function provideScreen() {
  if (!live.state.demo) return;
  if (!live.state.screen.connected) await dock();
  for (let tries = 0; tries < 50 && !live.state.screen.ready; tries += 1) {
    await new Promise((done) => setTimeout(done, 100));
  }
}

export function screenCard(signal) {
  const code = h("p", { role: "status" });
  const showCode = async () => {
    const digits = h("strong.code", {}, await newCode());
    fill(code, [`On that device, open ${location.origin}/screen and enter `, digits]);
  };
  const pick = (state) => [state.screen, state.session?.microphone, Boolean(state.demo)];
  const status = ([{ connected, ready, microphone }, channel, demo]) => {
    if (ready) fill(code, []);
    const waiting = connected ? "Press Start on it, and keep it in view" : "Not open";
    const heard = channel ? `Microphone on ${channel}` : microphone ? "Microphone on" : "No microphone";
    return [
      row(badge(ready ? "Ready" : waiting, ready ? "good" : "warn"), badge(heard, channel || microphone ? "good" : "plain")),
      demo && !ready && hint("In the demo, a small preview opens by itself when you start."),
    ];
  };
  return card(
    "Patient's screen",
    following(signal, pick, status),
    row(button("Open in a window", openWindow), button("Pair another device", showCode)),
    code,
  );
}
