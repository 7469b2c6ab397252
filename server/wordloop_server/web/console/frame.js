// The header and sidebar: the status badges, the Stop button and the navigation.

import { call } from "../api.js";
import { attempt, button, showAlert, viewButton } from "./actions.js";
import { badge, capital, h, minutes, percent } from "./dom.js";
import { fallingBehind } from "./health.js";
import { currentPatient, following, live, may } from "./live.js";
import { screenDock } from "./patient-screen.js";
import { STEPS, stepsDone } from "./steps.js";

export const GATE_TONES = { armed: "warn", stopped: "bad", disarmed: "plain" };

export const stop = () =>
  attempt(async () => {
    await call("POST", "/stimulation/stop");
    if (!live.connected || !live.state.daemon) showAlert("Stimulation is stopped.", "warn");
  });

// A page that is not live cannot know, and assumes so.
export const mayBeStimulating = () =>
  !live.connected || live.state.gate.state === "armed" || live.state.gate.delivering;

/** @param {State} state */
const statusOf = ({ daemon, amplifier, session, gate, demo, health }) => ({
  connected: live.connected,
  daemon,
  patient: currentPatient(),
  eeg: amplifier?.state,
  simulated: Boolean(demo) || amplifier?.layout.simulated,
  clock: session && minutes(session.seconds),
  withEeg: session?.eeg,
  unwritten: session?.storage_fault,
  gate: gate.state,
  shadow: gate.shadow,
  behind: fallingBehind(health),
  bench: gate.bench_test,
  waiting: Boolean(gate.waiting),
});

/** @param {ReturnType<typeof statusOf>} status */
function statusBadges(status) {
  const { connected, daemon, patient, eeg, simulated, clock, unwritten } = status;
  const { gate, shadow, behind, bench, waiting } = status;
  if (!connected)
    return badge(
      live.visits
        ? "Connection lost: this page is not live, and stimulation is disarmed automatically. Reconnecting…"
        : "Connecting…",
      live.visits ? "bad" : "plain",
    );
  if (!daemon) return badge("The recorder is restarting. Stimulation is disarmed", "bad");
  return [
    patient && badge(`Patient ${patient}`),
    badge(eeg ? `EEG ${eeg}` : "No amplifier", eeg === "flowing" ? "good" : eeg ? "bad" : "plain"),
    clock && !status.withEeg && badge(`Session without EEG ${clock}`, "good"),
    status.withEeg &&
      (unwritten
        ? badge("Not saving: free some disk space", "bad")
        : badge(
            `Recording ${clock}${eeg === "flowing" ? "" : ", waiting for EEG"}`,
            eeg === "flowing" ? "good" : "warn",
          )),
    behind && badge(behind, "warn"),
    simulated && badge("Simulated data", "simulated"),
    waiting && badge("Waiting for a voice", "warn"),
    h(
      "span.gate",
      {},
      badge(
        shadow ? "Shadow mode" : `Stimulation ${gate}${bench ? ": bench test" : ""}`,
        GATE_TONES[gate],
      ),
    ),
  ];
}

export function header() {
  const skip = h(
    "button.skip",
    { onclick: () => document.querySelector("h1").focus() },
    "Skip to the page",
  );
  return h(
    "header",
    {},
    skip,
    h("span.brand", {}, h("img", { src: "/static/icon.svg", alt: "" }), "wordloop"),
    following(undefined, statusOf, statusBadges, "div.status"),
    h(
      "button.stop",
      { onclick: stop, "aria-keyshortcuts": "Escape" },
      "Stop stimulation ",
      h("kbd", {}, "Esc"),
    ),
  );
}

/** @param {readonly [string, string]} job */
function runningJob(job) {
  if (!job) return null;
  const cancel = button("Cancel", () => call("DELETE", "/job"), "quiet", {
    "aria-label": `Cancel the ${job[0]}`,
  });
  return h("div.account", {}, h("span.hint", {}, `${capital(job[0])}, ${job[1]}`), cancel);
}

/** @param {Record<string, Record<string, string>>} others @param {() => string} currentView */
export function sidebar(others, currentView) {
  /** @param {string} name @param {...Content} content */
  const entry = (name, ...content) =>
    h("a", { href: `#${name}`, "aria-current": name === currentView() ? "page" : null }, content);
  const links = following(
    undefined,
    (state) => [stepsDone(state), currentView()],
    ([done]) => [
      h("span.group", {}, "The visit"),
      Object.entries(STEPS).map(([name, title], index) =>
        entry(
          name,
          h(
            done[name] ? "span.number.done" : "span.number",
            { "aria-hidden": "true" },
            done[name] ? "✓" : index + 1,
          ),
          title,
          done[name] && h("span.unseen", {}, " (done)"),
        ),
      ),
      Object.entries(others).map(([group, views]) => [
        h("span.group", {}, group),
        Object.entries(views).map(([name, title]) => entry(name, title)),
      ]),
    ],
    "div.links",
  );
  const signOut = () =>
    call("POST", "/sign-out").then(() => {
      sessionStorage.clear();
      location.assign("/");
    });
  const element = h(
    "nav",
    { "aria-label": "Steps" },
    links,
    screenDock,
    following(
      undefined,
      ({ job }) => job?.state === "running" && [job.kind, percent(job.progress)],
      runningJob,
    ),
    h(
      "div.account",
      {},
      h("span", {}, live.user.name, !may("clinician") && " (view only)"),
      viewButton("Sign out", signOut, "quiet"),
    ),
  );
  return Object.assign(element, { refresh: links.refresh });
}
