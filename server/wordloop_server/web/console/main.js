// The console's frame: header, steps, and the view that the address names.

import { call, get } from "../api.js";
import { alerts, attempt, button, showAlert } from "./actions.js";
import { badge, fill, h, minutes } from "./dom.js";
import { currentPatient, following, goLive, live, on } from "./live.js";
import { screenDock } from "./patient-screen.js";
import amplifier from "./views/amplifier.js";
import library from "./views/library.js";
import model from "./views/model.js";
import naming from "./views/naming.js";
import patients from "./views/patients.js";
import session from "./views/session.js";
import settings from "./views/settings.js";
import signIn from "./views/sign-in.js";
import stimulation from "./views/stimulation.js";
import story from "./views/story.js";
import studies from "./views/studies.js";

const VIEWS = {
  patients: ["Patient", patients],
  amplifier: ["Amplifier", amplifier],
  naming: ["Naming", naming],
  model: ["Model", model],
  story: ["Story", story],
  stimulation: ["Stimulation", stimulation],
  library: ["Library", library],
  studies: ["Studies", studies],
  settings: ["Settings", settings],
  session: ["Session", session],
};
const GATE_TONES = { armed: "warn", stopped: "bad", disarmed: "plain" };
const stop = () => attempt(() => call("POST", "/stimulation/stop"));

function statusBadges([connected, daemon, patient, eeg, simulated, clock, gate, shadow]) {
  if (!connected || !daemon) {
    return badge(connected ? "The daemon is restarting" : "Connection lost: nothing here is live", "bad");
  }
  return [
    patient && badge(`Patient ${patient}`),
    badge(eeg ? `EEG ${eeg}` : "No amplifier", eeg === "flowing" ? "good" : eeg ? "bad" : "plain"),
    clock && badge(`Recording ${clock}`, "good"),
    simulated && badge("Simulated data", "simulated"),
    badge(shadow ? "Shadow mode" : `Stimulation ${gate}`, GATE_TONES[gate]),
  ];
}

function header() {
  const pick = ({ daemon, amplifier: eeg, session: recording, gate, demo }) => [
    live.connected,
    daemon,
    currentPatient(),
    eeg?.state,
    Boolean(demo) || eeg?.layout.simulated,
    recording && minutes(recording.seconds),
    gate.state,
    gate.shadow,
  ];
  return h(
    "header",
    {},
    h("span.brand", {}, h("img", { src: "/static/icon.svg", alt: "" }), "wordloop"),
    following(undefined, pick, statusBadges, "div.status"),
    h("button.stop", { onclick: stop, "aria-keyshortcuts": "Escape" }, "Stop ", h("kbd", {}, "Esc")),
  );
}

function sidebar() {
  const steps = Object.entries(VIEWS).filter(([name]) => name !== "session");
  const end = button("End session", () => call("POST", "/session/end"));
  const signOut = () => call("POST", "/sign-out").then(() => location.assign("/"));
  return h(
    "nav",
    { "aria-label": "Steps" },
    steps.map(([name, [title]]) => h("a", { href: `#${name}` }, title)),
    following(undefined, (state) => Boolean(state.session), (recording) => recording && end),
    screenDock,
    h("div.account", {}, h("span", {}, live.user.name), button("Sign out", signOut, "quiet")),
  );
}

function showNotices() {
  let seen = Number(sessionStorage.getItem("notices") ?? 0);
  on("state", () => {
    for (const { time, id, message } of live.state.notices) {
      const order = Date.parse(time) + id / 1000;
      if (order > seen) showAlert(message, "warn");
      seen = Math.max(seen, order);
    }
    sessionStorage.setItem("notices", seen);
  });
}

function run() {
  const content = h("div.stack");
  let leaving = new AbortController();
  const route = () => {
    const [asked, argument] = location.hash.slice(1).split("/");
    const name = Object.hasOwn(VIEWS, asked) ? asked : "patients";
    const [title, view] = VIEWS[name];
    leaving.abort();
    leaving = new AbortController();
    document.title = `${title}: wordloop`;
    for (const step of document.querySelectorAll("nav a")) {
      step.ariaCurrent = step.hash === `#${name}` ? "page" : null;
    }
    fill(content, [h("h1", {}, title), view(leaving.signal, argument && decodeURIComponent(argument))]);
  };
  const notice = "Research software, not a certified medical device. Pictures by OpenMoji, CC BY-SA 4.0.";
  fill(document.body, [header(), sidebar(), h("main", {}, alerts, content, h("footer", {}, notice))]);
  addEventListener("hashchange", route);
  addEventListener("keydown", ({ key }) => key === "Escape" && stop(), { capture: true });
  showNotices();
  route();
  goLive();
}

try {
  [live.user, live.state] = await Promise.all([get("/me"), get("/state")]);
} catch {
  fill(document.body, signIn());
}
if (live.user) run();
