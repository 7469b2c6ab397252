import { get } from "../../api.js";
import { card, facts, fixed, h, hint, link, percent, row } from "../dom.js";
import { listeningRecord } from "../listening.js";
import { choosePatient, currentPatient, following, live, loading } from "../live.js";
import { endSession } from "../steps.js";
import { liveTracking } from "../tracking-charts.js";
import { modelWatch, trialTable } from "../trial-table.js";
import { sessionPage, sessionTitle } from "../visit-table.js";
import { answerPanel } from "../waveform.js";

/** @param {number} seconds */
const milliseconds = (seconds) => `${fixed(seconds * 1000, 1)} ms`;

/** @param {Api["Timing"]} timing */
function describe(timing) {
  if (!timing) return null;
  const drift = timing.drift === null ? "" : `, drift ${milliseconds(timing.drift)} a minute`;
  return `${milliseconds(timing.delay)}, jitter ${milliseconds(timing.jitter)}${drift} (${timing.n} measurements)`;
}

/** @param {string} id @param {Trial[]} all */
async function namingSummary(id, all) {
  const pictures = all.filter(({ kind }) => kind === "concrete");
  const scored = pictures.filter(({ outcome }) => outcome);
  const correct = scored.filter(({ outcome }) => outcome === "correct").length;
  const unscored = pictures.filter(({ outcome }) => !outcome).map(({ trial }) => trial);
  return [
    scored.length > 0 &&
      h(
        "p.figure",
        {},
        h("strong", {}, `${correct} of ${scored.length}`),
        ` named correctly (${percent(correct / scored.length)})`,
      ),
    unscored.length > 0 &&
      h(
        "p.verdict.warn",
        {},
        `Not scored: trial ${unscored.slice(0, 20).join(", ")}${unscored.length > 20 ? " and more" : ""}. Score them below, or leave them out.`,
      ),
    all.some(({ model }) => model) && (await modelWatch(id)),
  ];
}

/** @param {string} id @param {AbortSignal} signal */
async function record(id, signal) {
  const [session, timing] = await Promise.all([
    get(`/sessions/${id}`),
    get(`/sessions/${id}/timing`),
  ]);
  if (session.patient && !live.state.session && session.patient !== currentPatient())
    choosePatient(session.patient);
  const answer = answerPanel(signal, "The last answer");
  const all = () => [...trials.trials.values()];
  const trials = trialTable(id, signal, {
    onListen: answer.open,
    onChange: () => {
      summary.refresh();
      answer.follow(all());
    },
  });
  const summary = loading(signal, () => namingSummary(id, all()));
  const download = h(
    "a.button",
    { href: `/api/sessions/${id}/trials.csv`, download: `${id}.csv` },
    "Download the trials",
  );
  const own = session.patient === currentPatient();
  return [
    card(
      sessionTitle(session),
      session.n_trials ? summary : hint("No picture was shown in this session."),
      facts([
        ["Screen delay", describe(timing.screen)],
        ["Sound delay", describe(timing.sound)],
      ]),
      session.n_trials > 0 && row(own && link("Calibrate a model", "#model", "plain"), download),
    ),
    liveTracking(id, signal),
    listeningRecord(id, signal),
    answer,
    session.n_trials > 0 && card("Trials", trials),
  ];
}

/** @param {AbortSignal} signal @param {string} asked */
export default function review(signal, asked) {
  /** @param {string} id */
  const next = (id) =>
    following(
      signal,
      ({ session }) => session?.id === id,
      (recording) => recording && endSession("End the session", "primary"),
    );
  /** @param {string} id */
  const draw = (id) => loading(signal, (_, inner) => record(id, inner));
  return sessionPage(
    "review",
    asked,
    "Correct scores and voice onsets. Every change is kept with its history.",
    draw,
    next,
  );
}
