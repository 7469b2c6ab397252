import { call, get } from "../../api.js";
import { attempt, button, viewButton } from "../actions.js";
import { empty, h, row } from "../dom.js";
import { jobStatus } from "../job-status.js";
import { choosePatient, currentPatient, following, live, may } from "../live.js";
import { endSession, goTo } from "../steps.js";
import { sessionPage } from "../visit-table.js";

/** @param {string} id */
function ready(id) {
  const address = `/api/sessions/${id}/report`;
  const frame = h("iframe.report", { src: address, title: "The session's report" });
  const download = h("a.button", { href: address, download: `${id}.html` }, "Download");
  const handout = h(
    "a.button",
    { href: `/api/sessions/${id}/handout`, target: "_blank" },
    "A page for the patient",
  );
  const another = () => {
    if (!live.state.session) choosePatient(currentPatient() ?? "");
    goTo("patients");
  };
  const printing = viewButton(
    "Print, or save as PDF",
    () => frame.contentWindow.print(),
    "primary",
  );
  return [
    h(
      "div.row.ends",
      {},
      row(printing, download, handout),
      viewButton("Begin another visit", another),
    ),
    frame,
  ];
}

/** @param {string} id @param {AbortSignal} signal */
function page(id, signal) {
  let tried = false;
  const make = () => call("POST", `/sessions/${id}/report`);
  /** @param {State} state */
  const pick = ({ session, job }) => [session?.id === id, job?.id, job?.state];
  return following(signal, pick, async ([recording], inner) => {
    if (recording)
      return empty(
        "The report is made once the session has ended.",
        endSession("End the session", "primary"),
      );
    const { job } = live.state;
    const status = jobStatus(inner, "report", "Making the report", { session: id });
    if (job?.state === "running" && job.kind === "report" && job.session === id) {
      tried = true;
      return status;
    }
    const state = await get(`/sessions/${id}/report/state`);
    if (state === "current") return ready(id);
    if (!may("clinician"))
      return empty(
        `This session's report is ${state === "none" ? "not made yet" : "out of date"}. Ask a clinician to open this page.`,
      );
    if (job?.state === "running")
      return empty(`The report is made as soon as the ${job.kind} has finished.`);
    if (tried)
      return [
        status,
        empty("There is no up-to-date report.", button("Make the report", make, "primary")),
      ];
    tried = true;
    await attempt(make);
    return empty("Starting the report…", button("Try again", make));
  });
}

/** @param {AbortSignal} signal @param {string} asked */
export default (signal, asked) =>
  sessionPage(
    "report",
    asked,
    "The report is one self-contained file. It states measurements and makes no diagnosis.",
    (id) => page(id, signal),
  );
