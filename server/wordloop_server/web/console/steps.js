// The visit as steps: which are done, and what stands in the way of one.

import { call } from "../api.js";
import { button, confirming } from "./actions.js";
import { empty, link } from "./dom.js";
import {
  adopt,
  choosePatient,
  currentPatient,
  currentSession,
  following,
  live,
  may,
} from "./live.js";
import { provideScreen } from "./patient-screen.js";

export const STEPS = {
  patients: "Patient",
  amplifier: "Amplifier",
  signal: "Signal check",
  screen: "Sound and screen",
  protocol: "Protocol",
  run: "Run",
  review: "Review",
  report: "Report",
};

/** @param {State} state @returns {Record<string, boolean>} */
export function stepsDone({ session, visit, activity }) {
  const ended = !session && Boolean(currentSession());
  return {
    patients: Boolean(currentPatient()),
    amplifier: ended || Boolean(session),
    signal: ended || session?.eeg === false || Boolean(visit?.checked.includes("signal")),
    screen: ended || Boolean(visit?.checked.includes("screen")),
    protocol: ended || visit?.n_presented > 0,
    run: ended || (visit?.n_presented > 0 && !activity),
    review: ended,
    report: false,
  };
}

/**
 * Where a newly opened console belongs.
 * @param {State} state
 */
export function whereTheVisitIs(state) {
  if (state.activity) return "run";
  if (state.visit?.n_presented) return "review";
  return state.session ? Object.entries(stepsDone(state)).find(([, done]) => !done)[0] : "patients";
}

/**
 * Whether another patient can be chosen. A course's session without EEG gives way to them.
 * @param {State} state
 */
export const isFree = ({ session, activity, visit }) =>
  !session || (may("clinician") && !session.eeg && !activity && visit.in_a_course);

/** @param {string} patient */
export async function turnTo(patient) {
  if (may("clinician")) adopt(await call("PUT", "/next-patient", { patient }));
  choosePatient(patient);
}

/** @param {string} view */
export const goTo = (view) => location.assign(`#${view}`);

/** @param {"signal" | "screen"} check @param {string} label @param {string} next */
export function confirmCheck(check, label, next) {
  const confirm = async () => {
    adopt(await call("PUT", `/session/checks/${check}`));
    goTo(next);
  };
  return button(label, confirm, "primary");
}

/** @param {"naming" | "story"} kind @param {Loose} settings */
export async function startActivity(kind, settings) {
  await provideScreen();
  adopt(await call("POST", `/session/${kind}`, settings));
  goTo("run");
}

/** @param {string} label @param {string} [kind] */
export function endSession(label, kind) {
  const end = async () => {
    const { id } = live.state.session;
    adopt(await call("POST", "/session/end"));
    goTo(`report/${id}`);
  };
  return button(
    label,
    confirming(
      "End the session? Any recording stops, and scores can still be corrected.",
      "End it",
      end,
    ),
    kind,
  );
}

/** @param {AbortSignal} signal */
export const backToVisit = (signal) =>
  following(
    signal,
    (state) => state.session && whereTheVisitIs(state),
    (step) => step && link("Back to the visit", `#${step}`, "plain"),
  );

export const needsPatient = () =>
  empty("No patient is chosen.", link("Choose a patient", "#patients"));

/** @param {AbortSignal} signal @param {(signal: AbortSignal, session: string) => Content} draw */
export function whenRecording(signal, draw) {
  /** @param {State} state */
  const pick = ({ session, daemon }) => session?.id ?? [daemon, currentPatient()];
  return following(signal, pick, (_, inner) => {
    const { session, daemon } = live.state;
    if (session) return draw(inner, session.id);
    if (!daemon)
      return empty(
        "The recorder is restarting. The session comes back by itself in a few seconds.",
      );
    return currentPatient()
      ? empty("Nothing is being recorded.", link("Start a recording", "#amplifier"))
      : needsPatient();
  });
}
