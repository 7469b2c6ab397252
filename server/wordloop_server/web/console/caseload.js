// Every patient's next step, with the overdue ones first.

import { get } from "../api.js";
import { button } from "./actions.js";
import { badge, card, counted, day, h, table } from "./dom.js";
import { courseState, startStep } from "./due-step.js";
import { following, live } from "./live.js";
import { goTo, isFree, turnTo } from "./steps.js";

/** @param {Api["NextStep"]} nextStep */
function whenDue({ days_late: late, due }) {
  if (late > 0) return badge(`${counted(late, "day")} overdue`, "warn");
  return late === 0 ? badge("today", "good") : day(`${due.date}T00:00`);
}

/** @param {Api["NextStep"]} nextStep */
async function start({ patient, course, due }) {
  await turnTo(patient);
  const { session, screen, demo } = live.state;
  if (due.word_list) return goTo(session?.eeg ? "stimulation" : "amplifier");
  // The patient's own card, beside this list, says how to open the screen.
  if (due.kind !== "lists" && !screen.ready && !demo)
    throw new Error("Open the patient's screen first, and press Start there.");
  await startStep(course, due);
  return due.kind === "lists" && goTo("course");
}

/** @param {AbortSignal} signal */
export const caseload = (signal) =>
  following(signal, courseState, async () => {
    const rows = (await get("/caseload")).map((step) => [
      step.patient,
      step.due.title,
      whenDue(step),
      (isFree(live.state) || live.state.session?.patient === step.patient) &&
        !live.state.activity &&
        button("Start", () => start(step), step.days_late < 0 ? "quiet" : "plain", {
          "aria-label": `Next step of ${step.patient}`,
        }),
    ]);
    const list = table(["Patient", "Next step", "Due", "Action"], rows);
    return (
      rows.length > 0 &&
      card(
        "Courses under way",
        h("div.scrolling", { tabIndex: 0, role: "group", "aria-label": "Courses under way" }, list),
      )
    );
  });
