import { call, get } from "../../api.js";
import { USUAL_COURSE } from "../../shared.js";
import { ask, button, confirming, form } from "../actions.js";
import { courseResults } from "../course-results.js";
import {
  card,
  day,
  empty,
  field,
  h,
  heading,
  hint,
  input,
  number,
  row,
  select,
  tick,
} from "../dom.js";
import { courseState, courseUnderWay, dueCard } from "../due-step.js";
import { currentPatient, following, may } from "../live.js";
import { describeAgreement, secondRater } from "../second-rater.js";
import { backToVisit, goTo, needsPatient } from "../steps.js";

/** @param {Loose} given */
function planOf({ protocol, second, sham, plain, open, ...plan }) {
  const stimulated = [
    protocol && { protocol },
    protocol && sham && { protocol, arm: "sham" },
    second && second !== protocol && { protocol: second },
  ].filter(Boolean);
  const conditions = [
    ...(plain || !stimulated.length ? [{ treated: true }] : []),
    ...stimulated.map((condition) => ({ treated: true, ...condition })),
    { treated: false },
  ];
  const blinded = stimulated.length > 1 && !open;
  return /** @type {Api["CoursePlan"]} */ ({ ...plan, conditions, blinded });
}

/** @param {string} patient @param {Action} refresh */
async function planCard(patient, refresh) {
  const [sets, approved] = await Promise.all([get("/picture-sets"), get("/protocols")]);
  const protocols = approved
    .filter(({ retired, protocol }) => !retired && protocol.timing !== "story")
    .map(({ protocol }) => protocol.name);
  /** @param {string} label @param {keyof typeof USUAL_COURSE} name @param {number} min */
  const count = (label, name, min) =>
    number(label, name, Number(USUAL_COURSE[name]), { min, step: 1 });
  /** @param {Loose} given */
  const plan = async (given) => {
    await call("POST", `/patients/${patient}/courses`, planOf(given));
    goTo("course");
    refresh();
  };
  return card(
    `Plan a course for ${patient}`,
    hint(
      "Baseline probes find the words that the patient misses. They are split at random into a treated list and an untreated one, and both are probed until the follow-up.",
    ),
    form(
      "Plan the course",
      plan,
      field("Picture set", select("picture_set", sets)),
      count("Words at baseline", "n_words", 6),
      count("Words in each list", "list_size", 3),
      count("Baseline probes", "baseline_probes", 2),
      count("Treatment visits", "treatment_visits", 1),
      count("Showings of each word", "showings", 1),
      count("Maintenance probes", "maintenance_probes", 0),
      count("Weeks to follow-up", "follow_up_weeks", 1),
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
        ),
      h("div.wide"),
    ),
  );
}

/** @param {Api["CourseProgress"]} course @param {Api["CourseProgress"][]} all @param {Action} refresh */
async function recordsCard({ id, patient, blinded, ended }, all, refresh) {
  const { agreement } = await get(`/patients/${patient}/second-rating`);
  const end = confirming(
    "End this course? Its results are kept, and it cannot be taken up again.",
    "End it",
    () => call("POST", `/courses/${id}/end`).then(refresh),
  );
  const unblind = async () => {
    const given = await ask(
      "Show which list has which arm? This cannot be undone.",
      "Unblind",
      input("Reason", "reason"),
    );
    if (given) await call("POST", `/courses/${id}/unblind`, given).then(refresh);
  };
  return card(
    "Records",
    hint(describeAgreement(agreement)),
    row(
      h(
        "a.button",
        { href: `/api/courses/${id}/probes.csv`, download: `${patient} probes.csv` },
        "Download the probes",
      ),
      blinded && may("administrator") && button("Unblind", unblind),
      !ended && may("clinician") && button("End the course", end, "quiet"),
      all
        .filter((other) => other.id !== id)
        .map((other) =>
          h("a", { href: `#course/${other.id}` }, `The course of ${day(other.created)}`),
        ),
    ),
  );
}

/** @param {string} patient @param {string} asked @param {AbortSignal} signal @param {Action} refresh */
async function courseOf(patient, asked, signal, refresh) {
  const all = await get(`/patients/${patient}/courses`);
  const course = all.find(({ id }) => id === asked) ?? all.at(-1);
  if (!course) return !may("clinician") && empty(`${patient} has no course of treatment.`);
  return [
    course.simulated && h("p.verdict.simulated", {}, "This course is simulated."),
    dueCard(course, signal, refresh) ??
      h(
        "p.verdict.plain",
        {},
        `The course of ${day(course.created)} ${course.ended ? "has ended" : "is complete"}.`,
      ),
    courseResults(course, signal),
    await recordsCard(course, all, refresh),
  ];
}

/** @param {AbortSignal} signal @param {string} asked */
export default function course(signal, asked) {
  if (asked === "rating")
    return [
      heading(
        "Second rater",
        "You see neither the first score, nor the word's list, nor the date.",
      ),
      following(signal, currentPatient, (patient, inner) =>
        patient ? secondRater(patient, inner) : needsPatient(),
      ),
    ];
  const refresh = () => {
    planning.refresh();
    page.refresh();
  };
  // Apart from the rest, so that a change in the visit does not reset a half-filled plan.
  /** @type {ReturnType<typeof following>} */
  const planning = following(
    signal,
    currentPatient,
    async (patient) =>
      patient && may("clinician") && !(await courseUnderWay(patient)) && planCard(patient, refresh),
  );
  /** @type {ReturnType<typeof following>} */
  const page = following(signal, courseState, ([patient], inner) =>
    patient ? courseOf(patient, asked, inner, refresh) : needsPatient(),
  );
  return [
    heading(
      "Treatment course",
      "Whether the treated words are learnt, and kept.",
      backToVisit(signal),
    ),
    planning,
    page,
  ];
}
