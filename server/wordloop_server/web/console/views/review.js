import { call, get } from "../../api.js";
import { NOT_SCORED } from "../../shared.js";
import { inTurn } from "../actions.js";
import { debriefing } from "../debriefing.js";
import { card, facts, field, fixed, h, hint, link, percent, row } from "../dom.js";
import { listeningRecord } from "../listening.js";
import { choosePatient, currentPatient, following, live, loading, may } from "../live.js";
import { endSession } from "../steps.js";
import { liveTracking } from "../tracking-charts.js";
import { modelWatch, trialTable } from "../trial-table.js";
import { sessionPage, sessionTitle } from "../visit-table.js";
import { answerPanel } from "../waveform.js";

const PAUSE_MILLISECONDS = 3000;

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
  const session = await get(`/sessions/${id}`);
  const unscored = all.filter((t) => t.not_counted === NOT_SCORED).map(({ trial }) => trial);
  const reasons = all
    .filter(({ kind, not_counted: why }) => kind === "concrete" && why && why !== NOT_SCORED)
    .map(({ not_counted: why }) => why);
  const others = [...new Set(reasons)].map(
    (reason) => `${reasons.filter((each) => each === reason).length} ${reason}`,
  );
  /** @param {Api["NamingTally"]} tally @param {string} how */
  const named = ({ n_correct: correct, n_scored: scored }, how) =>
    scored > 0 &&
    h(
      "p",
      {},
      h("strong.figure", {}, `${correct} of ${scored}`),
      ` named ${how} (${percent(correct / scored)})`,
    );
  return [
    h(
      "div.tiles",
      {},
      named(session, "with no cue"),
      named(session.cued, "after a cue"),
      named(session.stimulated, "with stimulation or sham"),
    ),
    others.length > 0 && hint(`These are first answers. Trials not counted: ${others.join(", ")}.`),
    unscored.length > 0 &&
      h(
        "p.verdict.warn",
        {},
        `Not scored: trial ${unscored.slice(0, 20).join(", ")}${unscored.length > 20 ? " and more" : ""}. Score them below, or leave them out.`,
      ),
    all.some(({ model }) => model) && (await modelWatch(id)),
  ];
}

/** @param {string} id @param {string} text */
function noteCard(id, text) {
  const state = h("span.hint", { role: "status" });
  /** @type {number} */
  let waiting;
  const save = () => {
    clearTimeout(waiting);
    return inTurn(async () => {
      await call("PUT", `/sessions/${id}/note`, { text: box.value });
      state.textContent = "Saved.";
    });
  };
  /** @type {HTMLTextAreaElement} */
  const box = h("textarea", {
    value: text,
    rows: 2,
    maxLength: 5000,
    disabled: !may("clinician"),
    onchange: save,
    oninput: () => {
      clearTimeout(waiting);
      waiting = setTimeout(save, PAUSE_MILLISECONDS);
      state.textContent = "";
    },
  });
  return card("", field("Your note, for the top of the report. Do not write a name.", box), state);
}

/** @param {string} id @param {AbortSignal} signal */
async function record(id, signal) {
  const [session, timing, note, { was_armed: wasArmed }] = await Promise.all([
    get(`/sessions/${id}`),
    get(`/sessions/${id}/timing`),
    get(`/sessions/${id}/note`),
    get(`/sessions/${id}/debriefing`),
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
  const deliveries =
    !session.blinded_for.length &&
    wasArmed &&
    h(
      "a.button",
      { href: `/api/sessions/${id}/deliveries.csv`, download: `${id} deliveries.csv` },
      "Download the deliveries",
    );
  const tracking = liveTracking(id, signal);
  const own = session.patient === currentPatient();
  return [
    card(
      sessionTitle(session),
      session.fault && h("p.verdict.bad", {}, session.fault),
      session.n_trials ? summary : hint("No picture was shown in this session."),
      facts([
        ["Screen delay", describe(timing.screen)],
        ["Sound delay", describe(timing.sound)],
      ]),
      (session.n_trials > 0 || wasArmed) &&
        row(
          own && session.eeg && may("clinician") && link("Calibrate a model", "#model", "plain"),
          download,
          deliveries,
        ),
    ),
    session.n_trials > 0 &&
      card(
        "Trials",
        h("div.scrolling", { tabIndex: 0, role: "group", "aria-label": "Trials" }, trials),
      ),
    answer,
    debriefing(id, signal),
    noteCard(id, note.text),
    listeningRecord(id, signal, tracking.reload),
    tracking,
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
