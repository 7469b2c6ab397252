import { get } from "../../api.js";
import { FEATURES, LANGUAGES, USUAL_BLOCK } from "../../shared.js";
import { form, setValues } from "../actions.js";
import { blockFields } from "../block-fields.js";
import {
  card,
  columns,
  empty,
  field,
  h,
  heading,
  hint,
  link,
  number,
  row,
  select,
  tick,
} from "../dom.js";
import { dueStep } from "../due-step.js";
import { following, live, loading } from "../live.js";
import { screenCard } from "../patient-screen.js";
import { startActivity, whenRecording } from "../steps.js";

const SHORT_BLOCK = { ...USUAL_BLOCK, n_concrete: 20, n_abstract: 0, n_practice: 1, tone: false };
const EARS = ["left", "right"];
const PITCHES = [250, 500, 1000];

async function namingCard() {
  const [sets, saved] = await Promise.all([get("/picture-sets"), get("/naming-protocols")]);
  const { demo, session } = live.state;
  const guided = session.eeg && !session.model;
  const usual = { ...(demo ? SHORT_BLOCK : USUAL_BLOCK), picture_set: sets[0], guided };
  /** @param {Changed} changed */
  const onchange = ({ target }) => setValues(target.form, saved[target.value] ?? usual);
  const choice = select("saved", [["", "The usual block"], ...Object.keys(saved)], "", {
    onchange,
  });
  /** @param {Loose} given */
  const begin = ({ saved: name, ...settings }) =>
    startActivity("naming", { ...settings, seed: saved[name]?.seed });
  return card(
    "Picture naming",
    hint(
      "The patient names each picture, and you score the answer with one key. Practice pictures come first; for abstract pictures the patient stays silent.",
    ),
    form(
      "Start the block",
      begin,
      h("div.wide", {}, field("Naming protocol", choice)),
      blockFields(sets, usual),
      h("div.wide"),
    ),
  );
}

/** @param {Loose} values */
function audiogramOf(values) {
  const thresholds = EARS.map((ear) => PITCHES.map((pitch) => values[`${ear} ${pitch}`]));
  if (thresholds.flat().every((value) => value === null)) return null;
  if (thresholds.flat().includes(null))
    throw new Error("Give all six hearing thresholds, or none.");
  return { left: thresholds[0], right: thresholds[1], ceiling: values.ceiling };
}

async function listeningCard() {
  const [stories, presets, templates] = await Promise.all([
    get("/stories"),
    get("/presets"),
    get("/tracking-templates"),
  ]);
  /** @param {Loose} values */
  const play = (values) => {
    const { story, preset, order, first_part, feature, language } = values;
    return startActivity("story", {
      story,
      preset: preset || null,
      order,
      first_part,
      feature,
      language: language || null,
      template: values.template || null,
      pause_on_lapse: values.pause_on_lapse,
      audiogram: audiogramOf(values),
    });
  };
  const protocols = [
    ["", "Straight through, with no questions"],
    ...Object.entries(presets).map(([name, { title }]) => [name, title]),
  ];
  const threshold = { required: false, min: -10, max: 120 };
  const more = h(
    "details.wide",
    {},
    h("summary", {}, "Order, feature and hearing"),
    row(
      number("Order, or row of the Latin square", "order", 1, { min: 1, step: 1 }),
      number("Start at part", "first_part", 1, { min: 1, step: 1 }),
      field("Feature to track live", select("feature", FEATURES)),
      field("The story's language", select("language", [["", "As in the library"], ...LANGUAGES])),
    ),
    tick("Pause after a part in which tracking lapses", "pause_on_lapse"),
    EARS.map((ear) =>
      row(
        PITCHES.map((pitch) =>
          number(`${ear}, ${pitch} Hz (dB HL)`, `${ear} ${pitch}`, "", threshold),
        ),
      ),
    ),
    number("Maximum gain (dB)", "ceiling", 20, { min: 0, max: 20 }),
  );
  return card(
    "Listening",
    hint(
      "The patient listens, and you see how closely the EEG follows the sound. Add your own stories in the ",
      h("a", { href: "#library" }, "library"),
      ".",
    ),
    form(
      "Play the story",
      play,
      field(
        "Story",
        select(
          "story",
          stories.map(({ id, title }) => [id, title]),
        ),
      ),
      field("Listening protocol", select("preset", protocols)),
      Object.keys(templates).length > 0 &&
        field("Tracking template", select("template", [["", "None"], ...Object.keys(templates)])),
      more,
    ),
  );
}

/** @param {readonly [string, Api["GateStatus"]["state"]]} picked */
async function predictionCard([inUse, gate]) {
  const model =
    inUse &&
    (await get(`/patients/${live.state.session.patient}/models`)).find(
      ({ sha256 }) => sha256 === inUse,
    );
  const predicting = model
    ? `Model ${model.version} will predict each picture${model.validated ? "." : ", but it is not validated."}`
    : "No model is in use, so naming collects the trials from which to calibrate one.";
  const armed =
    gate === "armed"
      ? " Stimulation is armed."
      : model?.validated
        ? " Nothing is stimulated unless you arm it."
        : "";
  return card(
    "Prediction and stimulation",
    hint(predicting + armed),
    row(
      link("Models", "#model", "plain"),
      model?.validated && link("Stimulation", "#stimulation", "plain"),
    ),
  );
}

/** @param {AbortSignal} signal */
const choices = (signal) => [
  following(
    signal,
    ({ screen, demo }) => screen.ready || Boolean(demo && !screen.connected),
    (ready, inner) => !ready && screenCard(inner),
  ),
  dueStep(signal),
  columns(loading(signal, namingCard), live.state.session.eeg && loading(signal, listeningCard)),
  live.state.session.eeg &&
    following(signal, ({ session, gate }) => [session?.model, gate.state], predictionCard),
];

/** @param {AbortSignal} signal */
export default (signal) => [
  heading(
    "Protocol",
    "Choose what the patient does now. A visit can hold several blocks and stories.",
  ),
  whenRecording(signal, (recording) =>
    following(
      recording,
      ({ activity }) => Boolean(activity),
      (busy, inner) =>
        busy
          ? empty("A block or story is under way.", link("Go to the run", "#run"))
          : choices(inner),
    ),
  ),
];
