// The progress of long work, its result or its error.

import { call } from "../api.js";
import { button } from "./actions.js";
import { card, h, row } from "./dom.js";
import { following } from "./live.js";

let lastFinished = null;

// It changes when a job has finished, and not when the next one starts.
export const finishedJob = ({ job }) => (lastFinished = job?.state === "done" ? job.id : lastFinished);

// `about` narrows it to the jobs of one patient or session.
export function jobStatus(signal, kind, label, about = {}) {
  const bar = h("progress");
  const pick = ({ job }) => {
    if (job?.kind !== kind || Object.entries(about).some(([key, value]) => job[key] !== value)) return null;
    if (job.progress) bar.value = job.progress;
    else bar.removeAttribute("value");
    return [job.id, job.state, job.error ?? job.result];
  };
  return following(signal, pick, (job) => {
    if (!job) return null;
    const [, state, said] = job;
    if (state === "running") return card("", row(h("label.progress", {}, label, bar), button("Cancel", () => call("DELETE", "/job"))));
    return h(`p.verdict.${{ failed: "bad", done: "good" }[state] ?? "plain"}`, { role: "status" }, said ?? `The ${kind} was cancelled. Nothing was changed.`);
  });
}
