import { call, get } from "../../api.js";
import { ESTIMATORS } from "../../shared.js";
import { button, form, removal, setValues, showAlert } from "../actions.js";
import { blockFields, describeBlock } from "../block-fields.js";
import {
  card,
  columns,
  field,
  h,
  heading,
  hint,
  input,
  number,
  select,
  table,
  tick,
} from "../dom.js";
import { loading, may } from "../live.js";

const QUESTIONS = [
  ["none", "None"],
  ["comprehension", "About the story"],
  ["last word", "Which word was heard"],
  ["clarity", "How clear it was"],
];
const CLEANING = {
  asr: "Repair bursts (ASR)",
  ica: "Remove blinks (ICA)",
  wiener: "Remove blinks (Wiener)",
};
/** @param {"presets" | "naming-protocols"} kind @param {string} name */
const address = (kind, name) => /** @type {const} */ (`/${kind}/${encodeURIComponent(name)}`);
/** @param {string} label @param {string} name @param {Action} action */
const edit = (label, name, action) =>
  button(label, action, "quiet", { "aria-label": `${label}: ${name}` });

/**
 * @param {"presets" | "naming-protocols"} kind
 * @param {string} name
 * @param {Loose} protocol
 * @param {Action} refresh
 */
async function store(kind, name, protocol, refresh) {
  await call("PUT", address(kind, name), protocol);
  showAlert(`${name} is saved. Choose it at the Protocol step of a visit.`, "good");
  await refresh();
}

/** @param {Action} refresh */
async function namingCard(refresh) {
  const [sets, saved] = await Promise.all([get("/picture-sets"), get("/naming-protocols")]);
  /** @param {Loose} given */
  const save = ({ name, ...settings }) => store("naming-protocols", name, settings, refresh);
  const order = number("Seed for a fixed order", "seed", "", {
    required: false,
    min: 0,
    step: 1,
    placeholder: "random",
  });
  const editor = form(
    "Save the naming protocol",
    save,
    input("Name of the block", "name"),
    blockFields(sets),
    order,
    h("div.wide"),
  );
  const rows = Object.entries(saved).map(([name, settings]) => {
    const open = () => {
      setValues(editor, { name, ...settings });
      editor.querySelector("input").focus();
    };
    return [
      name,
      [
        describeBlock(settings),
        may("clinician") && [
          edit("Edit", name, open),
          removal(name, address("naming-protocols", name), refresh),
        ],
      ],
    ];
  });
  return card(
    "Picture naming",
    table(["Name", "Block"], rows, "None is saved. The usual block is always available."),
    may("clinician") && editor,
  );
}

/** @param {Api["ListedPreset"]} listedPreset */
const asFields = ({ title, presentation, analysis: { reference, cleaning, method } }) => ({
  title,
  ...presentation,
  reference,
  estimator: method.estimator,
  ...Object.fromEntries(
    Object.keys(CLEANING).map((step) => [step, cleaning.some((each) => each === step)]),
  ),
});

/**
 * Its vocoders, orders and models stay as they are in the protocol that it started from.
 * @param {Api["ListedPreset"]} listedPreset
 * @param {Loose} values
 */
function changed({ presentation, analysis, group, departures }, values) {
  const {
    title,
    part_seconds,
    longest_part,
    longest_pause,
    n_tones,
    question,
    state_ratings,
    reference,
    estimator,
  } = values;
  return {
    title,
    presentation: {
      ...presentation,
      part_seconds,
      longest_part,
      longest_pause,
      n_tones,
      question,
      state_ratings,
    },
    analysis: {
      ...analysis,
      reference,
      cleaning: Object.keys(CLEANING).filter((step) => values[step]),
      method: { ...analysis.method, estimator },
    },
    group,
    departures,
  };
}

/** @param {Action} refresh */
async function listeningCard(refresh) {
  const presets = await get("/presets");
  /** @type {Api["ListedPreset"]} */
  let base;
  const started = hint();
  const editor = form(
    "Save the listening protocol",
    (values) => store("presets", values.name, changed(base, values), refresh),
    input("Short name", "name"),
    input("Title", "title", { size: 40 }),
    number("Seconds per part", "part_seconds", "", { min: 2 }),
    number("Let parts grow to (s)", "longest_part", "", {
      required: false,
      min: 2,
      placeholder: "all alike",
    }),
    number("Longest pause (s)", "longest_pause", "", {
      required: false,
      min: 0.05,
      placeholder: "as spoken",
    }),
    number("Tones before the story", "n_tones", "", { min: 0, max: 400, step: 1 }),
    field("Question after each part", select("question", QUESTIONS)),
    tick("Ask for ratings of alertness and fatigue", "state_ratings"),
    field("Reference", select("reference", ["average", "mastoids"])),
    field("Estimator", select("estimator", ESTIMATORS)),
    Object.entries(CLEANING).map(([step, label]) => tick(label, step)),
    h("div.wide"),
  );
  editor.hidden = true;
  const rows = Object.entries(presets).map(([name, preset]) => {
    const open = () => {
      [base, editor.hidden, started.textContent] = [
        preset,
        false,
        `Vocoding, order and the models analysed stay as in “${preset.title}”.`,
      ];
      setValues(editor, {
        ...asFields(preset),
        ...(preset.own ? { name } : { name: "", title: "" }),
      });
      editor.querySelector("input").focus();
    };
    return [
      preset.title,
      may("clinician") && [
        edit(preset.own ? "Edit" : "Edit a copy", name, open),
        preset.own && removal(name, address("presets", name), refresh),
      ],
    ];
  });
  return card("Listening", table(["Protocol", "Change"], rows), started, editor);
}

/** @param {AbortSignal} signal */
export default (signal) => [
  heading("Saved protocols", [
    "Settings to use again. Stimulation protocols need approval, under ",
    h("a", { href: "#studies" }, "Studies"),
    ".",
  ]),
  columns(loading(signal, namingCard), loading(signal, listeningCard)),
];
