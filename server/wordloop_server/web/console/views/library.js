import { call, get, imageAddress } from "../../api.js";
import { LANGUAGES, MODEL_WRITTEN, SOUND_FILES } from "../../shared.js";
import { ask, askTo, button, form, removal, showAlert, viewButton } from "../actions.js";
import {
  badge,
  card,
  columns,
  counted,
  field,
  h,
  heading,
  hint,
  input,
  listed,
  row,
  select,
  table,
  tick,
} from "../dom.js";
import { finishedJob, jobStatus } from "../job-status.js";
import { currentPatient, following, loading, may } from "../live.js";
import { languageOf } from "../patient-language.js";
import { scriptsCard } from "../scripts.js";
import { voiceCard } from "../voice-recorder.js";

/** @param {string} label @param {string} [accept] */
const file = (label, accept) => input(label, "file", { type: "file", accept });
/** @param {string} address @param {string} label */
const player = (address, label) =>
  h("audio", { controls: true, preload: "none", src: `/api${address}/sound`, "aria-label": label });

/** @param {string} asked @param {Action} refresh */
async function picturesCard(asked, refresh) {
  const [names, language] = await Promise.all([get("/picture-sets"), languageOf()]);
  const chosen = names.includes(asked) ? asked : names[0];
  /** @param {string} name */
  const address = (name) => /** @type {const} */ (`/picture-sets/${encodeURIComponent(name)}`);
  /** @param {string} name */
  const open = (name) => location.assign(`#library/${encodeURIComponent(name)}`);
  const editable = chosen !== names[0] && may("clinician");
  const patient = currentPatient();
  /** @param {string} owner @param {boolean} [checked] */
  const ownTick = (owner, checked) =>
    owner && tick(`Only for ${owner}, and deleted with them`, "own", checked);
  /** @param {Api["ListedPicture"]} picture */
  const edit = ({ id, target, also_correct: also, meaning, patient: owner }) => {
    /** @param {Loose} given */
    const save = async (given) => {
      const words = {
        id,
        target: given.target,
        also_correct: listed(given.also),
        meaning: given.meaning.trim() || null,
      };
      if (given.remove)
        await call("DELETE", `${address(chosen)}/pictures?id=${encodeURIComponent(id)}`);
      else
        await call("PATCH", `${address(chosen)}/pictures`, {
          ...words,
          patient: given.own ? (owner ?? patient) : null,
        });
      await refresh();
    };
    return askTo(
      `Edit “${target}”`,
      "Save",
      save,
      input("Word", "target", { value: target }),
      input("Also correct, with commas between", "also", {
        value: also.join(", "),
        required: false,
      }),
      input("Meaning cue", "meaning", { value: meaning ?? "", required: false, size: 36 }),
      ownTick(owner ?? patient, Boolean(owner)),
      tick("Remove this picture from the set", "remove"),
    );
  };
  const figures = (await get(`${address(chosen)}?language=${language}`)).map((picture) => {
    const { image, target, kind } = picture;
    const word =
      editable && target
        ? button(target, () => edit(picture), "quiet", { "aria-label": `Edit ${target}` })
        : (target ?? "abstract");
    return h(
      "figure",
      {},
      h("img", { src: imageAddress(image), alt: "", loading: "lazy" }),
      h(
        "figcaption",
        {},
        word,
        kind === "practice" && " (practice)",
        picture.patient && ` (${picture.patient})`,
      ),
    );
  });
  const copy = async () => {
    const given = await ask(
      `Copy ${chosen}, so that you can change it.`,
      "Copy",
      input("Name of the copy", "name"),
    );
    if (given)
      await call("POST", `${address(chosen)}/copy`, { ...given, language }).then(() =>
        open(given.name),
      );
  };
  /** @param {Loose} given */
  const addPicture = ({ target, file: photo, own }) => {
    const query = new URLSearchParams({
      target,
      file_name: photo.name,
      patient: own ? patient : "",
    }).toString();
    return call("POST", `${address(chosen)}/pictures?${query}`, photo).then(refresh);
  };
  /** @param {Loose} given */
  const add = ({ name, file: zip, own }) =>
    call("PUT", `${address(name)}?patient=${own ? patient : ""}`, zip).then(() => open(name));
  return card(
    "Picture sets",
    may("clinician") &&
      form(
        "Add the set",
        add,
        input("Set name", "name"),
        file("Zip file of pictures", ".zip"),
        ownTick(patient),
      ),
    hint(
      "PNG, JPEG, WebP or SVG. Each file's name is its word, unless the zip holds a table with the columns file and target.",
    ),
    row(
      names.map((name) =>
        viewButton(name, () => open(name), "choice", { "aria-pressed": name === chosen }),
      ),
      may("clinician") && button("Make a copy to edit", copy, "quiet"),
      editable && removal(`the set ${chosen}`, address(chosen), refresh),
    ),
    chosen === names[0] &&
      Reflect.get(MODEL_WRITTEN, language) &&
      hint(
        "These words follow the patient's language. A language model wrote them and their cues, so have a speaker check them.",
      ),
    editable &&
      form(
        "Add the picture",
        addPicture,
        input("Its word", "target", { size: 10 }),
        file("Photograph", "image/*"),
        ownTick(patient, true),
      ),
    h(
      "div.gallery",
      { tabIndex: 0, role: "group", "aria-label": `The pictures of ${chosen}` },
      figures,
    ),
  );
}

/** @param {Action} refresh */
async function storiesCard(refresh) {
  const [stories, usual] = await Promise.all([get("/stories"), languageOf()]);
  /** @param {string} id */
  const address = (id) => /** @type {const} */ (`/stories/${encodeURIComponent(id)}`);
  const rows = stories.map(({ id, title, language, aligned, has_questions: asked }, index) => [
    [
      title,
      " ",
      badge(Object.fromEntries(LANGUAGES)[language] ?? language),
      aligned && badge("aligned", "good"),
      asked && badge("questions", "good"),
      index > 0 && may("clinician") && removal(title, address(id), refresh),
    ],
    player(address(id), title),
  ]);
  /** @param {Loose} given */
  const add = ({ file: sound, language }) =>
    call("PUT", `${address(sound.name)}?language=${language}`, sound).then(refresh);
  /** @param {string} story @param {File} text @param {string} language */
  const attachText = async (story, text, language) => {
    /** @param {Record<string, string>} tiers */
    const send = (tiers) =>
      call(
        "PUT",
        `${address(story)}/text?${new URLSearchParams({ language, ...tiers }).toString()}`,
        text,
      );
    try {
      await send({});
    } catch (error) {
      if (!error.message.includes("words_tier")) throw error;
      const tiers = await call("POST", "/textgrid-tiers", text);
      const chosen = await ask(
        "The names of this TextGrid's tiers do not say what they hold.",
        "Use these tiers",
        field("Tier of words", select("words_tier", tiers)),
        field("Tier of phones", select("phones_tier", [["", "None"], ...tiers])),
      );
      if (chosen) await send(chosen);
    }
  };
  /** @param {Loose} given */
  const attach = async ({ story, kind, file: given, language }) => {
    if (kind === "text") await attachText(story, given, language);
    else await call("PUT", `${address(story)}/questions`, given);
    refresh();
  };
  const own = stories.slice(1).map(({ id }) => id);
  const kinds = [
    ["text", "Its text (plain or .docx), or a TextGrid"],
    ["questions", "A table of questions (cue, question, right, wrong)"],
  ];
  return card(
    "Stories",
    table(["Story", "Listen"], rows),
    hint("Tracking the envelope needs no text. Questions, and word and phoneme features, do."),
    may("clinician") &&
      form(
        "Add the story",
        add,
        file("Sound file", SOUND_FILES),
        field("Language spoken", select("language", LANGUAGES, usual)),
      ),
    may("clinician") &&
      own.length > 0 &&
      form(
        "Attach",
        attach,
        field("Story", select("story", own)),
        field("File to attach", select("kind", kinds)),
        file("File"),
        field("Language of the text", select("language", [["", "As the story"], ...LANGUAGES])),
      ),
  );
}

function scoresCard() {
  /** @param {Loose} given */
  const add = async ({ file: scores }) =>
    showAlert(
      `Stored ${counted((await call("POST", "/clinical-scores", scores)).length, "score")}.`,
      "good",
    );
  return card(
    "Clinical scores",
    hint(
      "A table with the columns patient, date, test and score. They show on each patient's page.",
    ),
    form("Add the scores", add, file("Table", ".csv,.tsv,.txt,.xlsx")),
  );
}

/** @param {Action} refresh */
async function cuesCard(refresh) {
  /** @param {string} word */
  const address = (word) => /** @type {const} */ (`/cues/${encodeURIComponent(word)}`);
  /** @param {Loose} given */
  const add = ({ word, file: sound }) => call("PUT", address(word), sound).then(refresh);
  const rows = (await get("/cues")).map((word) => [
    [word, removal(`the cue for ${word}`, address(word), refresh)],
    player(address(word), `The cue for ${word}`),
  ]);
  return card(
    "Recorded cues",
    hint("A sound file for one target word, which a cue plays in any language."),
    table(["Word", "Listen"], rows, "There is none yet."),
    form(
      "Add the cue",
      add,
      input("Target word", "word", { size: 10 }),
      file("Recording", SOUND_FILES),
    ),
  );
}

const SHELVES = {
  norms: {
    title: "Norms of tracking",
    people: "Controls",
    purpose:
      "With norms, a report gives percentiles, and History shows reliable change. The command “wordloop cohort” makes them from your controls. To allow for age, add a clinical score called Age in the patient's History.",
    labels: ["Add the norms", "Name of the norms", "File of the norms"],
  },
  "naming-templates": {
    title: "Naming templates",
    people: "Patients",
    purpose:
      "A naming template holds the response that went with success in your earlier patients, so that a new patient's model needs fewer trials. The command “wordloop naming template” makes one.",
    labels: ["Add the naming template", "Name of the template", "File of the template"],
  },
  "tracking-templates": {
    title: "Tracking templates",
    people: "Listeners",
    purpose:
      "A template holds the usual response of your earlier listeners, and can make tracking significant sooner. The command “wordloop story template” makes one.",
    labels: ["Add the template", "Template name", "Template file"],
  },
};

/** @param {keyof typeof SHELVES} kind @param {Action} refresh */
async function shelfCard(kind, refresh) {
  const { title, people, purpose, labels } = SHELVES[kind];
  const shelf = /** @type {const} */ (`/${kind}`);
  /** @param {string} name */
  const address = (name) => /** @type {const} */ (`${shelf}/${encodeURIComponent(name)}`);
  /** @param {Loose} given */
  const add = ({ name, file: template }) => call("PUT", address(name), template).then(refresh);
  const rows = Object.entries(await get(shelf)).map(([name, count]) => [
    [name, removal(`the ${kind === "norms" ? kind : "template"} ${name}`, address(name), refresh)],
    count,
  ]);
  return card(
    title,
    hint(purpose),
    table(["Name", people], rows, "There is none yet."),
    form(labels[0], add, input(labels[1], "name", { size: 10 }), file(labels[2], ".json")),
  );
}

/** @param {AbortSignal} signal @param {string} set */
export default function library(signal, set) {
  const pictures = loading(signal, (refresh) => picturesCard(set, refresh));
  /** @type {ReturnType<typeof following>} */
  const stories = following(signal, finishedJob, () => storiesCard(() => stories.refresh()));
  /** @type {ReturnType<typeof following>} */
  const scripts = following(signal, finishedJob, () => scriptsCard(() => scripts.refresh()));
  return [
    heading("Library", "What the patient sees and hears."),
    columns(
      pictures,
      h(
        "div.stack",
        {},
        stories,
        jobStatus(signal, "alignment", "Aligning"),
        scripts,
        jobStatus(signal, "script", "Making the script"),
        may("clinician") && [
          loading(signal, async (_, inner) => voiceCard(await languageOf(), inner)),
          loading(signal, cuesCard),
          scoresCard(),
          loading(signal, (refresh) => shelfCard("naming-templates", refresh)),
          loading(signal, (refresh) => shelfCard("tracking-templates", refresh)),
          loading(signal, (refresh) => shelfCard("norms", refresh)),
        ],
      ),
    ),
  ];
}
