// The step of a course that is due, with the one button that starts it.

import { call, get } from "../api.js";
import { button, confirming } from "./actions.js";
import { card, counted, day, h, hint, link, row } from "./dom.js";
import { adopt, currentPatient, following, live, may } from "./live.js";
import { provideScreen, screenCard } from "./patient-screen.js";
import { goTo } from "./steps.js";

const ABOUT = {
  probe: "A probe has no cues, no stimulation and no feedback. It needs no amplifier.",
  lists:
    "The words that were missed are matched on accuracy and difficulty, and split at random. Correct any baseline scores first.",
  treatment: "If a word does not come, press C for each level of cue, then score the answer.",
};

const ABOUT_SENTENCES = {
  probe: "The patient hears each once, and says it alone. Tick each word that was correct.",
  lists:
    "The sentences are matched on accuracy and length, and split at random. Correct any baseline scores first.",
  treatment: "The patient hears each, and then says it in unison with the recording.",
};

/** @param {string} patient */
export const courseUnderWay = async (patient) =>
  (await get(`/patients/${patient}/courses`)).find(({ ended }) => !ended);

/** @param {Api["DueStep"]} due */
function beforeStimulating({ word_list: wordList }) {
  const { session, gate } = live.state;
  if (!wordList || gate.word_list === wordList) return null;
  return session?.eeg
    ? link("Arm this list", "#stimulation")
    : link("Start recording the EEG", "#amplifier");
}

/** @param {string} course @param {Api["DueStep"]} due */
export async function startStep(course, due) {
  if (due.kind !== "lists") await provideScreen();
  adopt(await call("POST", `/courses/${course}/start`, { step: due.number }));
  if (due.kind !== "lists") goTo("run");
}

/** @param {Api["CourseProgress"]} course @param {AbortSignal} signal @param {Action} refresh */
export function dueCard({ id, due, plan, n_steps: total }, signal, refresh) {
  if (!due) return null;
  const date = due.date && `${due.date}T00:00`;
  const early = !due.begun && Date.parse(date) > Date.now();
  const start = () => startStep(id, due).then(() => due.kind === "lists" && refresh());
  const skip = confirming(
    `Skip “${due.title}”? What has been scored in it still counts.`,
    "Skip it",
    () => call("POST", `/courses/${id}/skip`, { step: due.number }).then(refresh),
  );
  const verb = due.begun ? "Finish" : "Start";
  const label =
    due.kind === "lists" ? "Make the lists" : `${verb} the ${due.kind}${early ? " early" : ""}`;
  return [
    card(
      `${early ? `Due on ${day(date)}` : "Due now"}: ${due.title}`,
      hint(
        due.n_pictures > 0 && `${due.n_pictures} ${plan.script ? "sentences" : "pictures"}. `,
        (plan.script ? ABOUT_SENTENCES : ABOUT)[due.kind],
        due.word_list &&
          ` This list is treated with the protocol ${due.protocols.join(" or ")}, so it needs the EEG.`,
        due.most_permits !== null &&
          ` The visit's stimulated lists share the session's cap, so each gets at most ${counted(due.most_permits, "permit")}.`,
      ),
      row(
        may("clinician") && [
          beforeStimulating(due) ?? button(label, start, early ? "plain" : "primary"),
          due.kind !== "lists" && button("Skip this step", skip, "quiet"),
        ],
        h("a", { href: "#course" }, `Step ${due.number + 1} of ${total} in the course`),
      ),
    ),
    following(
      signal,
      ({ screen, demo }) => screen.ready || Boolean(demo && !screen.connected),
      (ready, inner) =>
        !ready &&
        !early &&
        due.kind !== "lists" &&
        location.hash !== "#protocol" &&
        may("clinician") &&
        screenCard(inner),
    ),
  ];
}

/**
 * It changes whenever another step may have become due, or startable.
 * @param {State} state
 */
export const courseState = ({ activity, session, gate }) =>
  /** @type {const} */ ([
    currentPatient(),
    Boolean(activity),
    session?.id,
    gate.word_list,
    live.visits,
  ]);

/** @param {AbortSignal} signal */
export function dueStep(signal) {
  /** @type {ReturnType<typeof following>} */
  const element = following(signal, courseState, async ([patient, busy], inner) => {
    const course = patient && !busy && (await courseUnderWay(patient));
    return course && dueCard(course, inner, () => element.refresh());
  });
  return element;
}
