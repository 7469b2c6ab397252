// The progress of long work, its result or its error.

import { call } from "../api.js";
import { button } from "./actions.js";
import { card, h, row } from "./dom.js";
import { following } from "./live.js";

/** @type {string} */
let lastFinished = null;

/**
 * It changes when a job has finished, and not when the next one starts.
 * @param {State} state
 */
export function finishedJob({ job }) {
  if (job?.state === "done") lastFinished = job.id;
  return lastFinished;
}

/**
 * `about` narrows it to the jobs of one patient or session.
 * @param {AbortSignal} signal
 * @param {Api["Job"]["kind"]} kind
 * @param {string} label
 * @param {Partial<Api["Job"]>} [about]
 */
export function jobStatus(signal, kind, label, about = {}) {
  const bar = h("progress");
  /** @param {State} state */
  const pick = ({ job }) => {
    if (
      job?.kind !== kind ||
      Object.entries(about).some(([key, value]) => Reflect.get(job, key) !== value)
    )
      return null;
    if (job.progress) bar.value = job.progress;
    else bar.removeAttribute("value");
    return { id: job.id, state: job.state, said: job.error ?? job.result };
  };
  return following(signal, pick, (job) => {
    if (!job) return null;
    const { state, said } = job;
    if (state === "running")
      return card(
        "",
        row(
          h("label.progress", {}, label, bar),
          button("Cancel", () => call("DELETE", "/job")),
        ),
      );
    return h(
      `p.verdict.${{ failed: "bad", done: "good", cancelled: "plain" }[state]}`,
      { role: "status" },
      said ?? `The ${kind} was cancelled. Nothing was changed.`,
    );
  });
}
