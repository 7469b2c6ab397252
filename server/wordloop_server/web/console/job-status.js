// The progress of long work, its result or its error.

import { call } from "../api.js";
import { button } from "./actions.js";
import { h, row } from "./dom.js";
import { following } from "./live.js";

export const finishedJob = ({ job }) => job?.state === "done" && job.kind;

export const jobStatus = (signal, kind, label) =>
  following(
    signal,
    ({ job }) => job?.kind === kind && job,
    (job) => {
      if (job.state === "failed") return h("p.verdict.bad", {}, job.error);
      if (job.state === "done") return h("p.hint", { role: "status" }, job.result);
      const bar = h("label.progress", {}, label, h("progress", { value: job.progress ?? 0 }));
      return job.state === "running" && row(bar, button("Cancel", () => call("DELETE", "/job")));
    },
  );
