// The form that plans a course, of words or of sentences.

import { call, get } from "../api.js";
import { USUAL_COURSE, USUAL_FOR_SENTENCES } from "../shared.js";
import { attempt, form, setValues, valuesOf } from "./actions.js";
import { card, field, fill, h, hint, number, select, tick } from "./dom.js";
import { languageOf } from "./patient-language.js";
import { goTo } from "./steps.js";

/** @param {Loose} given */
function conditionsOf({ protocol, second, sham, plain }) {
  const stimulated = [
    protocol && { protocol },
    protocol && sham && { protocol, arm: "sham" },
    second && second !== protocol && { protocol: second },
  ].filter(Boolean);
  return [...(plain || !stimulated.length ? [{}] : []), ...stimulated].map((own) => ({
    treated: true,
    ...own,
  }));
}

/** @param {HTMLFormElement} element @param {Loose} given */
function planOf(element, given) {
  const { material, protocol, second, sham, plain, open, untreated, pool, ...sizes } = given;
  const [kind, name] = JSON.parse(material);
  const treated = kind === "script" ? USUAL_FOR_SENTENCES.conditions : conditionsOf(given);
  const chosen = new FormData(element).getAll("pool");
  const isStimulated = kind !== "script" && treated.filter((own) => "protocol" in own).length > 1;
  return /** @type {Api["CoursePlan"]} */ ({
    ...sizes,
    [kind]: name,
    pool: chosen.length ? chosen : null,
    conditions: [...treated, ...(kind !== "script" || untreated ? [{ treated: false }] : [])],
    blinded: isStimulated && !open,
  });
}

/** @param {string} patient @param {string} material @returns {Promise<string[][]>} */
async function itemsOf(patient, material) {
  const [kind, name] = JSON.parse(material);
  if (kind === "script")
    return (await get(`/scripts/${encodeURIComponent(name)}`)).sentences.map(({ id, text }) => [
      id,
      text,
    ]);
  const pictures = await get(
    `/picture-sets/${encodeURIComponent(name)}?language=${await languageOf(patient)}`,
  );
  return pictures
    .filter((own) => own.kind === "concrete" && (own.patient ?? patient) === patient)
    .map(({ id, target }) => [id, target])
    .sort((one, other) => one[1].localeCompare(other[1]));
}

/** @param {string[]} protocols */
const stimulationFields = (protocols) =>
  protocols.length > 0 &&
  h(
    "details.wide",
    {},
    h("summary", {}, "Treat with stimulation"),
    field("Stimulation protocol", select("protocol", [["", "None"], ...protocols])),
    tick("Add a sham list, and hide which list is which", "sham"),
    field("A list with a second protocol", select("second", [["", "None"], ...protocols])),
    tick("Do not hide which stimulated list is which", "open"),
    tick("Add a list that is treated without stimulation", "plain"),
    tick("Treat the lists one after another, not together", "staggered"),
  );

/** @param {string} patient @param {Action} refresh */
export async function planCard(patient, refresh) {
  const [sets, scripts, approved] = await Promise.all([
    get("/picture-sets"),
    get("/scripts"),
    get("/protocols"),
  ]);
  const protocols = approved
    .filter(({ retired, protocol }) => !retired && protocol.timing !== "story")
    .map(({ protocol }) => protocol.name);
  const [options, pool, reach] = [
    h("div.contents"),
    h("div.pool"),
    h("p.hint.wide", { role: "status" }),
  ];
  /** @param {string} label @param {keyof typeof USUAL_COURSE} name @param {number} min */
  const count = (label, name, min) =>
    number(label, name, Number(USUAL_COURSE[name]), { min, step: 1 });
  let nItems = 0;

  async function showMaterial() {
    const [items, isScript] = [
      await itemsOf(patient, material.value),
      JSON.parse(material.value)[0] === "script",
    ];
    const {
      n_words: most,
      treatment_visits,
      showings,
    } = isScript ? USUAL_FOR_SENTENCES : USUAL_COURSE;
    nItems = items.length;
    const n_words = Math.min(most, nItems);
    const list_size = Math.max(
      3,
      Math.min(USUAL_COURSE.list_size, Math.floor(n_words / (isScript ? 3 : 2))),
    );
    setValues(element, { n_words, list_size, treatment_visits, showings });
    fill(
      pool,
      items.map(([value, text]) => tick(text, "pool", false, { value })),
    );
    fill(
      options,
      isScript
        ? [
            h(
              "p.hint.wide",
              {},
              "Three lists are spoken in unison: with beats on the stressed syllables, with evenly spaced beats, and with none. In this form, “words” are sentences.",
            ),
            tick("Add an untreated list", "untreated"),
          ]
        : stimulationFields(protocols),
    );
    await showReach();
  }

  async function showReach() {
    const plan = planOf(element, valuesOf(element));
    if (element.checkValidity())
      reach.textContent = (await call("POST", "/course-reach", plan)).text;
  }

  /** @param {Loose} given */
  async function submit(given) {
    const plan = planOf(element, given);
    const [available, nLists] = [
      Math.min(plan.n_words, plan.pool?.length ?? nItems),
      plan.conditions.length,
    ];
    if (available < nLists * plan.list_size)
      throw new Error(
        `${nLists} lists of ${plan.list_size} need at least ${nLists * plan.list_size} at baseline, and this plan has ${available}. Choose more, or shorter lists.`,
      );
    await call("POST", `/patients/${patient}/courses`, plan);
    goTo("course");
    refresh();
  }

  const materials = [
    ...sets.map((name) => [JSON.stringify(["picture_set", name]), `Pictures: ${name}`]),
    ...scripts.map((name) => [JSON.stringify(["script", name]), `Sentences: ${name}`]),
  ];
  const material = select("material", materials);
  const element = form(
    "Plan the course",
    submit,
    field("Picture set or script", material),
    count("Words at baseline", "n_words", 6),
    count("Words in each list", "list_size", 3),
    count("Baseline probes", "baseline_probes", 2),
    count("Treatment visits", "treatment_visits", 1),
    count("Showings of each word", "showings", 1),
    count("Maintenance probes", "maintenance_probes", 0),
    count("Weeks to follow-up", "follow_up_weeks", 1),
    h(
      "details.wide",
      {},
      h("summary", {}, "Choose the words yourself"),
      hint("With none ticked, all are used. They are still split at random."),
      pool,
    ),
    options,
    reach,
  );
  element.onchange = ({ target }) =>
    attempt(target === material ? showMaterial : showReach, element);
  await showMaterial();
  return card(
    `Plan a course for ${patient}`,
    hint(
      "Baseline probes find the words that the patient misses. They are split at random into matched lists, which are all probed until the follow-up.",
    ),
    element,
  );
}
