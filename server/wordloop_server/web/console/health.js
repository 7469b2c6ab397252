// The recorder's latency, backlog and lost samples.

import { badge, facts, fixed } from "./dom.js";
import { following } from "./live.js";

const WORRYING_BACKLOG = 1;
/** @param {Api["HealthStatus"]} health */
const backlogOf = (health) =>
  Math.max(health.inlet_backlog, health.tracker_backlog, health.disk_backlog);

/**
 * For the header: nothing while all is well.
 * @param {Api["HealthStatus"]} health
 */
export const fallingBehind = (health) =>
  backlogOf(health) > WORRYING_BACKLOG && `${Math.round(backlogOf(health))} s behind`;

/** @param {readonly [string, string, number, number, number]} picked */
function describe([median, worst, backlog, lost, breaks]) {
  return facts([
    [
      "Prediction latency",
      median === null ? "no prediction yet" : `median ${median} ms, 99th percentile ${worst} ms`,
    ],
    [
      "Backlog",
      backlog > WORRYING_BACKLOG
        ? badge(`${backlog} s: close other programs`, "warn")
        : `${backlog} s`,
    ],
    [
      "Lost samples",
      breaks ? badge(`${lost}, in ${breaks} ${breaks > 1 ? "breaks" : "break"}`, "warn") : "none",
    ],
  ]);
}

/** @param {AbortSignal} signal */
export function healthFacts(signal) {
  /** @param {number} seconds */
  const milliseconds = (seconds) => (seconds === null ? null : fixed(seconds * 1000, 1));
  return following(
    signal,
    ({ health }) => [
      milliseconds(health.latency_median),
      milliseconds(health.latency_p99),
      Number(fixed(backlogOf(health), 1)),
      health.n_lost,
      health.n_breaks,
    ],
    describe,
  );
}
