import { call, get } from "../../api.js";
import { LANGUAGES } from "../../shared.js";
import { form, viewButton } from "../actions.js";
import { caseload } from "../caseload.js";
import {
  card,
  columns,
  empty,
  field,
  fill,
  h,
  heading,
  hint,
  input,
  link,
  row,
  select,
  stack,
} from "../dom.js";
import { dueStep } from "../due-step.js";
import { choosePatient, currentPatient, following, live, may } from "../live.js";
import { languageField } from "../patient-language.js";
import { endSession, isFree, turnTo } from "../steps.js";
import { visitTable } from "../visit-table.js";

const MOST_LISTED = 40;
const RECENT_VISITS = 6;

/** @param {readonly [string, string, number]} picked */
async function recentVisits([patient]) {
  if (!patient) return empty("Choose a patient, or add one.");
  const sessions = await get(`/sessions?patient=${patient}`);
  return card(
    `Recent visits of ${patient}`,
    visitTable(sessions.slice(-RECENT_VISITS)),
    sessions.length > 0 &&
      row(
        link("All visits, with charts", "#history", "plain"),
        may("clinician") && link("Score as a second rater", "#course/rating", "plain"),
      ),
  );
}

/**
 * @param {readonly [string, string, number]} picked
 * @param {{ typed: string }} sought It outlasts a redraw of the list.
 */
async function choices([chosen, recording], sought) {
  const known = (await get("/patients")).map(({ code }) => code);
  if (chosen && !known.includes(chosen)) choosePatient("");
  if (!chosen && live.state.demo && known.length) choosePatient(known[0]);
  if (!known.length) return hint("There are no patients yet. Add the first one below.");
  const list = h("div.row");
  /** @param {string} code */
  const choice = (code) =>
    viewButton(code, () => turnTo(code), "choice", {
      "aria-pressed": code === chosen,
      disabled: !isFree(live.state) && code !== chosen,
    });
  /** @param {string} typed */
  const narrow = (typed) => {
    sought.typed = typed;
    const found = known.filter((code) => code.toLowerCase().includes(typed.toLowerCase()));
    const more = found.length - MOST_LISTED;
    fill(list, [
      found.slice(0, MOST_LISTED).map(choice),
      more > 0 && hint(`and ${more} more`),
      !found.length && hint("No study code contains those letters."),
    ]);
  };
  narrow(known.length > 12 ? sought.typed : "");
  const search =
    known.length > 12 &&
    input("Find a code", "find", {
      type: "search",
      value: sought.typed,
      required: false,
      oninput: ({ target }) => narrow(target.value),
    });
  return [
    search,
    list,
    known.includes(chosen) && row(await languageField(chosen)),
    recording &&
      !isFree(live.state) &&
      row(
        hint(`${chosen} is being recorded. To choose another patient, end that session.`),
        may("clinician") && endSession("End the session"),
      ),
  ];
}

/** @param {AbortSignal} signal */
export default function patients(signal) {
  /** @type {(state: State) => [string, string, number]} */
  const pick = (state) => [currentPatient(), state.session?.id, live.visits];
  const sought = { typed: "" };
  const list = following(
    signal,
    (state) => [pick(state), isFree(state)],
    ([picked]) => choices(picked, sought),
  );
  /** @param {Loose} given @param {HTMLFormElement} element */
  const add = async ({ code, language }, element) => {
    const added = await call("POST", "/patients", { code, language });
    element.reset();
    sought.typed = "";
    await turnTo(added.code);
    list.refresh();
  };
  const shared =
    live.user.name === "owner" &&
    h(
      "p.verdict.warn",
      {},
      "You are signed in as the owner. Give each person an account under ",
      h("a", { href: "#settings" }, "Settings"),
      ", so that scores carry their name.",
    );
  return [
    heading(
      "Patient",
      "Who is this visit for?",
      following(
        signal,
        currentPatient,
        (patient) => patient && link("Next: amplifier", "#amplifier"),
      ),
    ),
    shared,
    columns(
      stack(
        caseload(signal),
        card("Choose a patient", list),
        may("clinician") &&
          card(
            "Add a patient",
            form(
              "Add",
              add,
              input("Study code", "code"),
              field("Language", select("language", LANGUAGES)),
            ),
            hint("Use a code such as P014, never a name."),
          ),
      ),
      stack(dueStep(signal), following(signal, pick, recentVisits)),
    ),
  ];
}
