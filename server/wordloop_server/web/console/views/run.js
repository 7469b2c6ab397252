import { button } from "../actions.js";
import { empty, h, heading, link } from "../dom.js";
import { dueStep } from "../due-step.js";
import { following, live } from "../live.js";
import { namingRun } from "../naming-run.js";
import { screenCard } from "../patient-screen.js";
import { sentenceRun } from "../sentence-run.js";
import { startActivity, whenRecording } from "../steps.js";
import { storyRun } from "../story-run.js";
import { liveTracking } from "../tracking-charts.js";

const LEADS = {
  naming: "Score the first attempt with one key. The next picture waits for your score.",
  sentences: "Score each sentence word by word. The next one waits for your score.",
  story: "The patient only listens. The charts update every two seconds.",
};

/** @param {keyof typeof LEADS} kind @param {AbortSignal} signal @param {string} session */
function activity(kind, signal, session) {
  if (kind === "sentences") return sentenceRun(signal, session);
  if (kind !== "story") return kind === "naming" && namingRun(signal, session);
  const charts = liveTracking(session, signal);
  /** @param {string} fault */
  const explain = (fault) => {
    charts.classList.toggle("frozen", Boolean(fault));
    return (
      fault &&
      h(
        "p.verdict.bad",
        {},
        `${fault} The EEG is still recorded, so the story can be analysed under Review.`,
      )
    );
  };
  const playing = following(
    signal,
    ({ activity: now }) => Boolean(now),
    (under, inner) => under && storyRun(inner),
  );
  return [playing, following(signal, (state) => state.session?.tracker_fault, explain), charts];
}

/** @param {readonly [boolean, Api["Ending"]]} picked */
function idle([started, ending]) {
  if (!started) return empty("Nothing has been started.", link("Choose a protocol", "#protocol"));
  const rest = ending?.rest_of_story;
  const cutOff = rest && ending.how === "cut off";
  const ways = [
    link("Next: review", "#review", cutOff ? "plain" : "primary"),
    link("Run another protocol", "#protocol", "plain"),
  ];
  if (!rest)
    return empty(
      `${ending?.how === "finished" ? "The block or story has finished." : "The block or story was stopped."}${live.state.session?.eeg ? " The EEG is still being recorded." : ""}`,
      ways,
    );
  const goOn = button(
    rest.first_part > 1 ? `Resume from part ${rest.first_part}` : "Play it from the start",
    () => startActivity("story", rest),
    cutOff ? "primary" : "plain",
  );
  return empty("The story stopped before its end. What was heard is kept.", ways, goOn);
}

/** @param {AbortSignal} signal @param {string} session */
function running(signal, session) {
  /** @param {State} state */
  const trouble = ({ activity: now, amplifier, screen }) =>
    now && [
      live.state.session?.eeg && amplifier?.state !== "flowing",
      !screen.ready && now.phase === "paused",
    ];
  /** @param {boolean[]} found @param {AbortSignal} inner */
  const mend = (found, inner) =>
    found && [
      found[0] &&
        h(
          "p.verdict.bad",
          {},
          "No EEG is arriving. Check the amplifier and its program; the session continues when the EEG returns.",
        ),
      found[1] && screenCard(inner),
    ];
  return [
    following(
      signal,
      ({ activity: now, visit, ending }) => !now && [visit?.n_presented > 0, ending],
      (state) => state && idle(state),
    ),
    following(
      signal,
      ({ activity: now, visit }) => !now && visit?.in_a_course,
      (over, inner) => over && dueStep(inner),
    ),
    following(signal, trouble, mend),
    following(
      signal,
      ({ gate }) => gate.waiting,
      (waiting) => waiting && h("p.verdict.warn", { role: "status" }, waiting),
    ),
    // What ran last stays in view, so that its last score can still be taken back.
    following(
      signal,
      ({ activity: now, visit }) => now?.kind ?? visit?.last_presented,
      (kind, inner) => activity(kind, inner, session),
    ),
  ];
}

/** @param {AbortSignal} signal */
export default (signal) => [
  heading(
    "Run",
    following(
      signal,
      ({ activity: now }) => now?.kind,
      (kind) => LEADS[kind],
      "span",
    ),
  ),
  whenRecording(signal, running),
];
