// After a session with stimulation: side effects, adverse events and the guesses of the arm.

import { call, get } from "../api.js";
import { RELATEDNESS, SEVERITIES, SIDE_EFFECTS } from "../shared.js";
import { button, form, showAlert } from "./actions.js";
import { capital, card, field, h, hint, input, select, tick, when } from "./dom.js";
import { loading, may } from "./live.js";

const NOT_ASKED = ["", "Not asked"];

/** @param {number} n @param {Partial<Api["AdverseEvent"]>} event */
const eventFields = (
  n,
  { description = "", action = "", related = "possible", serious = false },
) => [
  input(`Adverse event ${n + 1}`, `description${n}`, {
    required: false,
    value: description,
    size: 36,
  }),
  field("Related to stimulation", select(`related${n}`, RELATEDNESS, related)),
  input("What was done", `action${n}`, { required: false, value: action }),
  tick("Serious", `serious${n}`, serious),
  h("div.wide"),
];

/** @param {Loose} values @param {Api["GuessQuestion"][]} questions @returns {Loose} */
function answersIn(values, questions) {
  const events = Object.keys(values)
    .filter((key) => key.startsWith("description") && values[key].trim())
    .map((key) =>
      ["description", "related", "action", "serious"].map((part) => [
        part,
        values[key.replace("description", part)],
      ]),
    );
  const guesses = questions.map(({ subject }, n) => [
    subject,
    { patient: values[`patient${n}`] || null, clinician: values[`clinician${n}`] || null },
  ]);
  return {
    side_effects: Object.fromEntries(
      SIDE_EFFECTS.filter((name) => values[name]).map((name) => [name, values[name]]),
    ),
    adverse_events: events.map((event) => Object.fromEntries(event)),
    guesses: Object.fromEntries(guesses),
  };
}

/** @param {string} session @param {Api["DebriefingForm"]} debriefingForm @param {Action} refresh */
function editor(session, { questions, answers }, refresh) {
  const severities = SIDE_EFFECTS.map((name) =>
    select(name, [NOT_ASKED, ...SEVERITIES], answers?.side_effects[name]),
  );
  const restAreNone = () => {
    for (const choice of severities) choice.value ||= "none";
  };
  const guesses = questions.flatMap(({ subject, choices }, n) =>
    /** @type {const} */ (["patient", "clinician"]).map((who) =>
      field(
        `The ${who}'s guess for ${subject}`,
        select(
          `${who}${n}`,
          [NOT_ASKED, ...Object.entries(choices)],
          answers?.guesses[subject]?.[who],
        ),
      ),
    ),
  );
  /** @param {Loose} values */
  const save = async (values) => {
    await call("PUT", `/sessions/${session}/debriefing`, answersIn(values, questions));
    showAlert("The answers are saved.", "good");
    await refresh();
  };
  return form(
    "Save the answers",
    save,
    severities.map((choice) => field(capital(choice.name), choice)),
    button("Set the rest to none", restAreNone),
    h("div.wide"),
    [...(answers?.adverse_events ?? []), {}].map((event, n) => eventFields(n, event)),
    guesses,
  );
}

/** @param {string} session @param {AbortSignal} signal */
export const debriefing = (session, signal) =>
  loading(signal, async (refresh) => {
    const asked = await get(`/sessions/${session}/debriefing`);
    const { answers } = asked;
    return (
      asked.was_armed &&
      card(
        "After stimulation",
        answers
          ? hint(`Recorded by ${answers.by}, ${when(answers.time)}. The report shows the answers.`)
          : h(
              "p.verdict.warn",
              {},
              "Side effects have not been recorded. Ask before the patient leaves.",
            ),
        may("clinician") && editor(session, asked, refresh),
      )
    );
  });
