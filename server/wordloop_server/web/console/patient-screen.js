// Opening and pairing the patient's screen.

import { call } from "../api.js";
import { button } from "./actions.js";
import { badge, card, fill, h, hint, row } from "./dom.js";
import { following, live } from "./live.js";

const SMOOTH_FRAME_RATE = 48;

// It lives outside the views, so that the preview goes on when the view changes.
export const screenDock = h("div.dock");

const newCode = async () => (await call("POST", "/screen/code")).code;

// With `noopener` it need not share this page's thread, where drawing a chart would delay a picture.
async function openWindow() {
  window.open(`/screen#${await newCode()}`, "_blank", "noopener,popup,width=900,height=700");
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

export function screenCard(signal, title = "The patient's screen is not ready") {
  const code = h("p", { role: "status" });
  const showCode = async () => {
    const digits = h("strong.code", {}, await newCode());
    fill(code, [`On that device, open ${location.origin}/screen and enter `, digits]);
  };
  const pick = ({ screen, demo }) => [screen.connected, screen.ready, screen.full_screen, screen.frame_rate, Boolean(demo)];
  const status = ([connected, ready, full, frames, demo]) => {
    if (!ready) {
      const way = connected ? "Press Start on it, and keep it in view." : "Open it in a window and drag that to the patient's monitor, or pair a tablet. If no window appears, allow pop-ups for this page.";
      return [row(badge(connected ? "Not started" : "Not open", "warn")), hint(way, demo && !connected && " In the demo, a small preview opens by itself when it is needed.")];
    }
    fill(code, []);
    const pace = frames && badge(`${frames} frames a second`, frames < SMOOTH_FRAME_RATE ? "warn" : "plain");
    return [
      row(badge("Ready", "good"), badge(full ? "Full screen" : "In a window"), pace),
      frames && frames < SMOOTH_FRAME_RATE && hint("That is slow. Close other programs on that device, and switch its power saving off."),
    ];
  };
  return card(title, following(signal, pick, status), row(button("Open in a window", openWindow), button("Pair another device", showCode)), code);
}
