// How well the recorder keeps up.

import { badge, facts, fixed } from "./dom.js";
import { following } from "./live.js";

const WORRYING_BACKLOG = 1;
const backlogOf = (health) => Math.max(health.inlet_backlog, health.tracker_backlog, health.disk_backlog);

// For the header: nothing while all is well.
export const fallingBehind = ({ health }) => backlogOf(health) > WORRYING_BACKLOG && `${Math.round(backlogOf(health))} s behind`;

function describe([median, worst, backlog, lost, breaks]) {
  return facts([
    ["Prediction latency", median === null ? "no prediction yet" : `${median} ms, at worst ${worst} ms, after the last sample`],
    ["Backlog", backlog > WORRYING_BACKLOG ? badge(`${backlog} s: close other programs`, "warn") : `${backlog} s`],
    ["Lost samples", breaks ? badge(`${lost}, in ${breaks} ${breaks > 1 ? "breaks" : "break"}`, "warn") : "none"],
  ]);
}

export function healthFacts(signal) {
  const milliseconds = (seconds) => (seconds === null ? null : fixed(seconds * 1000, 1));
  const pick = ({ health }) => [milliseconds(health.latency_median), milliseconds(health.latency_p99), fixed(backlogOf(health), 1), health.n_lost, health.n_breaks];
  return following(signal, pick, describe);
}
