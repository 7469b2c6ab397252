// A session's trials, kept up to date, with their scores open to correction.

import { call, get } from "../api.js";
import { OUTCOMES } from "../shared.js";
import { attempt, button, showAlert, viewButton } from "./actions.js";
import { badge, fill, fixed, h, percent, select, when } from "./dom.js";
import { live, may, on } from "./live.js";
import { correctWords } from "./word-scores.js";

const HEADINGS = [
  "Trial",
  "Picture",
  "Predicted success",
  "Outcome",
  "Voice onset (s)",
  "What was said",
  "Notes",
];

/** @param {Pick<Trial, "session" | "trial">} given */
export const addressOf = ({ session, trial }) =>
  /** @type {const} */ (`/sessions/${session}/trials/${trial}`);

/**
 * `replaces` is the score that the clinician means to change, so that another's is not lost unseen.
 * @param {Pick<Trial, "session" | "trial">} trial
 * @param {Trial["outcome"]} outcome
 * @param {Trial["outcome"]} replaces
 */
export const score = (trial, outcome, replaces) =>
  call("PUT", `${addressOf(trial)}/outcome`, { outcome, replaces });

/** @param {Trial} trial */
export function describePrediction({ p_correct: chance, reason, validated, onset, model }) {
  if (reason === "sentence" || (onset === null && !reason && !model))
    return h("span.hint", {}, "–");
  if (reason === "no model") return h("span.hint", {}, "No model");
  if (chance === null) return h("span.hint", {}, reason ? `Withheld: ${reason}` : "Waiting");
  const meter = h("meter", { value: chance, "aria-hidden": "true" });
  return h(
    "span.chance",
    {},
    meter,
    h("strong", {}, percent(chance)),
    !validated && badge("model not validated", "warn"),
  );
}

/** @param {Trial} trial */
async function showHistory(trial) {
  const history = await get(`${addressOf(trial)}/history`);
  const lines = history.map(
    (s) => `${s.outcome ?? "score removed"} (${s.scored_by}, ${when(s.scored_at)})`,
  );
  showAlert(`Trial ${trial.trial}: ${lines.join(", then ")}.`, "plain");
}

/**
 * So that the next key scores, and is not typed into the field.
 * @param {KeyboardEvent & Changed} pressed
 */
function leaveOnEnter({ key, target }) {
  if (key === "Enter") target.blur();
}

/** @param {Trial} trial @param {(trial: Trial) => unknown} onListen */
function voiceCell(trial, onListen) {
  /** @param {Changed} changed */
  const correct = ({ target }) =>
    attempt(() =>
      call("PUT", `${addressOf(trial)}/response-time`, {
        seconds: target.value === "" ? null : Number(target.value),
      }),
    );
  const seconds = h("input.seconds", {
    type: "number",
    step: 0.01,
    min: 0,
    value: trial.response_time === null ? "" : fixed(trial.response_time),
    disabled: !may("clinician"),
    onchange: correct,
    onkeydown: leaveOnEnter,
    "aria-label": `Voice onset of trial ${trial.trial}`,
  });
  return [
    seconds,
    trial.has_response &&
      viewButton("Listen", () => onListen(trial), "quiet", {
        "aria-label": `Listen to trial ${trial.trial}`,
      }),
  ];
}

/** @param {Trial} trial */
function sentenceScore(trial) {
  const words = trial.words_correct;
  return [
    words ? `${words.filter(Boolean).length} of ${words.length} words ` : "Not scored ",
    button("Change", () => correctWords(trial), "quiet", {
      "aria-label": `Score the words of trial ${trial.trial}`,
    }),
  ];
}

/** @param {Trial} trial */
function gateNote({ gate, permitted, delivered, automatic_cue: cues }) {
  if (gate === "shadow permit") return badge("shadow mode: would be permitted", "warn");
  if (!permitted) return badge(`no stimulation: ${gate}`);
  if (delivered === false) return badge("permitted, but not delivered");
  if (delivered === null) return badge("permitted; delivery not confirmed", "warn");
  return badge(cues ? "automatic cue" : "stimulation delivered", "warn");
}

/** @param {Trial} trial @param {boolean} revealed @param {(trial: Trial) => unknown} onListen */
function cells(trial, revealed, onListen) {
  const scorable = trial.kind !== "abstract";
  const shown =
    revealed ||
    trial.outcome ||
    !scorable ||
    trial.reason === "no model" ||
    (trial.onset === null && !trial.model);
  const said = h("input.said", {
    value: trial.said ?? "",
    maxLength: 200,
    disabled: !may("clinician"),
    onchange: ({ target }) =>
      attempt(() => call("PUT", `${addressOf(trial)}/said`, { text: target.value })),
    onkeydown: leaveOnEnter,
    "aria-label": `What was said in trial ${trial.trial}`,
  });
  const outcome = select("", [["", "Not scored"], ...OUTCOMES], trial.outcome ?? "", {
    disabled: !may("clinician"),
    onchange: ({ target }) =>
      attempt(() =>
        score(trial, OUTCOMES.find((each) => each === target.value) ?? null, trial.outcome),
      ),
    "aria-label": `Outcome of trial ${trial.trial}`,
  });
  const notes = [
    trial.kind === "practice" && badge("practice"),
    trial.attempt !== "first" && badge(trial.attempt),
    trial.cue && badge(`cue: ${trial.cue}`),
    trial.screen_fault && badge(`screen: ${trial.screen_fault}`, "warn"),
    trial.dropped_frames > 0 && badge(`dropped frames: ${trial.dropped_frames}`),
    trial.early_speech && badge("spoke before the decision", "warn"),
    trial.rehearsal && badge("bench test", "simulated"),
    trial.outcome && trial.kind === "concrete" && trial.not_counted && badge("does not count"),
    shown && trial.gate && gateNote(trial),
  ];
  return [
    trial.trial,
    scorable ? (trial.target ?? trial.item ?? "–") : "abstract",
    shown ? describePrediction(trial) : h("span.hint", {}, "Hidden until scored"),
    scorable && [
      trial.kind === "sentence" ? sentenceScore(trial) : outcome,
      trial.outcome &&
        viewButton("History", () => showHistory(trial), "quiet", {
          "aria-label": `History of trial ${trial.trial}`,
        }),
    ],
    scorable && voiceCell(trial, onListen),
    scorable && said,
    notes,
  ];
}

/**
 * Newest first. `revealed` says whether predictions show before their trial is scored.
 * @param {string} session
 * @param {AbortSignal} signal
 * @param {{ revealed?: () => boolean, onListen: (trial: Trial) => unknown, onChange: (trial?: Trial) => unknown }} options
 */
export function trialTable(session, signal, { revealed = () => false, onListen, onChange }) {
  const body = h("tbody");
  const head = h(
    "tr",
    {},
    HEADINGS.map((heading) => h("th", { scope: "col" }, heading)),
  );
  /** @type {Map<number, HTMLElement>} */
  const rows = new Map();
  /** @type {Map<number, Trial>} */
  const trials = new Map();
  /** @param {Trial} trial */
  const put = (trial) => {
    trials.set(trial.trial, trial);
    if (!rows.has(trial.trial)) {
      const earlier = [...rows.keys()].filter((number) => number < trial.trial);
      rows.set(trial.trial, body.insertBefore(h("tr"), rows.get(Math.max(...earlier)) ?? null));
    }
    const line = rows.get(trial.trial);
    const fresh = cells(trial, revealed(), onListen).map((cell) => h("td", {}, cell));
    const typing = line.querySelector("input:focus")?.parentElement;
    if (!typing) return fill(line, fresh);
    // What is being typed stays, and the rest of its row is brought up to date around it.
    return [...line.children].map((old, place) => old === typing || old.replaceWith(fresh[place]));
  };
  /** @type {number} */
  let loadedOn;
  const load = () => {
    if (loadedOn === live.visits) return;
    loadedOn = live.visits;
    attempt(async () => {
      (await get(`/sessions/${session}/trials`)).forEach(put);
      onChange();
    });
  };
  on(
    "trial",
    ({ trial }) => {
      if (trial.session !== session) return;
      put(trial);
      onChange(trial);
    },
    signal,
  );
  on("state", load, signal);
  load();
  const element = h("table.trials", {}, h("thead", {}, head), body);
  return Object.assign(element, { trials, redraw: () => trials.forEach(put) });
}

/** @param {string} session */
export async function modelWatch(session) {
  const { status, explanation } = await get(`/sessions/${session}/watch`);
  return h(status === "failing" ? "p.verdict.bad" : "p.hint", { role: "status" }, explanation);
}
