import { call, get } from "../../api.js";
import { ask, button, confirming } from "../actions.js";
import { planCard } from "../course-plan.js";
import { courseResults } from "../course-results.js";
import { card, day, empty, h, heading, hint, input, link, row } from "../dom.js";
import { courseState, courseUnderWay, dueCard } from "../due-step.js";
import { currentPatient, following, may } from "../live.js";
import { describeAgreement, secondRater } from "../second-rater.js";
import { backToVisit, needsPatient } from "../steps.js";

/** @param {Api["CourseProgress"]} course @param {Api["CourseProgress"][]} all @param {Api["RaterAgreement"]} agreement @param {Action} refresh */
function recordsCard({ id, patient, blinded, ended }, all, agreement, refresh) {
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
  const { agreement, under_way: rating } = await get(
    `/patients/${patient}/second-rating?course=${course.id}`,
  );
  if (rating)
    return empty(
      "You are the second rater of this course. Its scores stay hidden until you have finished.",
      link("Go on rating", "#course/rating"),
    );
  return [
    course.simulated && h("p.verdict.simulated", {}, "This course is simulated."),
    dueCard(course, signal, refresh) ??
      h(
        "p.verdict.plain",
        {},
        `The course of ${day(course.created)} ${course.ended ? "has ended" : "is complete"}.`,
      ),
    courseResults(course, signal),
    recordsCard(course, all, agreement, refresh),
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
