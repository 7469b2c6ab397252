// Opening and pairing the patient's screen.

import { call } from "../api.js";
import { button, showAlert } from "./actions.js";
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

/** @param {boolean} instructing */
export function instructionsButton(instructing) {
  const again = async () => {
    await call("POST", "/screen/instructions");
    showAlert("The instructions will be given before the next picture or part.", "good");
  };
  const properties = { "data-role": "instructions" };
  return instructing
    ? button(
        "Skip the instructions",
        () => call("DELETE", "/screen/instructions"),
        "plain",
        properties,
      )
    : button("Instructions again", again, "plain", properties);
}

const TIMING_ADVICE =
  "Check the timing with a photodiode and an audio copy, or use Chrome or Edge on a PC or an Android tablet.";
/** @type {Partial<Record<Api["ScreenStatus"]["browser"], string>>} */
const BROWSER_WARNINGS = {
  Firefox:
    "The screen is in Firefox, which is not a supported browser. Its sound onsets rest on its own estimate of the output latency.",
  Safari:
    "The screen is in Safari or on an iPad, which is not supported. Its sound onsets may be early by the whole output latency.",
  other:
    "The screen's browser is unknown and not supported, so the onsets of pictures and sounds may be wrong.",
};

/** @param {Api["PairingOffer"]} pairingOffer */
function pairingSteps({ code, address }) {
  const digits = h("strong.code", {}, code);
  if (address) return h("p", {}, `On that device, open ${address} and enter `, digits);
  const steps = [
    "Ask your IT department for this PC's network name, and for a TLS certificate and key for that name. The tablet must trust the certificate.",
    [
      "Between visits, start wordloop with ",
      ["serve", "--host 0.0.0.0", "--name NAME", "--certificate cert.pem", "--key key.pem"].map(
        (part, index) => [index > 0 && " ", h("code.unbroken", {}, part)],
      ),
      ".",
    ],
    `Allow TCP port ${location.port} in this PC's firewall. This button then shows the tablet's address.`,
  ];
  return [
    h(
      "p.verdict.warn",
      {},
      "No other device can reach wordloop yet, because it answers only on this PC. To use a tablet:",
    ),
    h(
      "ol",
      {},
      steps.map((step) => h("li", {}, step)),
    ),
    h("p", {}, `In another browser on this PC, open ${location.origin}/screen and enter `, digits),
  ];
}

/** @param {AbortSignal} signal @param {string} [title] */
export function screenCard(signal, title = "The patient's screen is not ready") {
  const code = h("div.stack", { role: "status" });
  const showCode = async () => fill(code, pairingSteps(await call("POST", "/screen/code")));
  /** @param {State} state */
  const pick = ({ screen, demo }) => ({
    ...screen,
    level: 0,
    microphone: false,
    demo: Boolean(demo),
  });
  /** @param {ReturnType<typeof pick>} picked */
  const status = ({
    connected,
    ready,
    full_screen: full,
    frame_rate: frames,
    demo,
    browser,
    may_be_muted: mayBeMuted,
  }) => {
    if (!ready) {
      const way = connected
        ? "Press Start on it, and keep it in view."
        : "Open it in a window and drag that to the patient's monitor, or pair a tablet. If no window appears, allow pop-ups for this page.";
      return [
        row(badge(connected ? "Not started" : "Not open", "warn")),
        hint(
          way,
          demo && !connected && " In the demo, a small preview opens by itself when it is needed.",
        ),
      ];
    }
    fill(code, []);
    const pace =
      frames && badge(`${frames} frames a second`, frames < SMOOTH_FRAME_RATE ? "warn" : "plain");
    return [
      row(badge("Ready", "good"), badge(full ? "Full screen" : "In a window"), pace),
      frames &&
        frames < SMOOTH_FRAME_RATE &&
        hint("That is slow. Close other programs on that device, and switch its power saving off."),
      BROWSER_WARNINGS[browser] &&
        h("p.verdict.warn", {}, `${BROWSER_WARNINGS[browser]} ${TIMING_ADVICE}`),
      mayBeMuted &&
        h(
          "p.verdict.warn",
          {},
          "On this iPad, silent mode mutes every story and wordloop cannot tell. Switch silent mode off, or update to iPadOS 17 or later.",
        ),
    ];
  };
  return card(
    title,
    following(signal, pick, status),
    row(button("Open in a window", openWindow), button("Pair another device", showCode)),
    code,
  );
}
