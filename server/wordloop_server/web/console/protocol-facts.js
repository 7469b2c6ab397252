// A stimulation protocol in words.

import { facts, percent } from "./dom.js";

/** @param {Api["StimulationProtocol"]} protocol */
function moment({ timing, threshold, delay, score_within: within }) {
  if (timing === "predicted failure")
    return `the predicted probability of success is under ${percent(threshold)}`;
  const event = {
    picture: "each picture",
    "correct answer": `a correct score that comes within ${within} s of its picture`,
    block: "the start of a block",
    story: "the start of each part of a story",
  }[timing];
  return delay ? `${Math.abs(delay)} s ${delay < 0 ? "before" : "after"} ${event}` : `at ${event}`;
}

/** @param {Api["StimulationProtocol"]} p */
export const protocolFacts = (p) =>
  facts([
    ["Delivers", `“${p.setting}” on ${p.device}, for ${p.duration} s`],
    ["When", moment(p)],
    ["Set on the device", [p.intensity, p.site, p.montage].filter(Boolean).join("; ")],
    ["Refractory period", `${p.refractory} s after each delivery ends`],
    [
      "In any minute",
      p.most_per_minute &&
        `at most ${p.most_per_minute}, and ${p.most_seconds_per_minute} s in all`,
    ],
    ["In a session", `at most ${p.most_per_session}, and ${p.most_seconds_per_session} s in all`],
    ["In 24 hours", p.most_seconds_per_day && `at most ${p.most_seconds_per_day} s in all`],
    ["Withheld at random", p.withheld_share > 0 && `${percent(p.withheld_share)} of permits`],
    ["Proof", p.echo_marker && `the amplifier must record the marker ${p.echo_marker}`],
    [
      "Microphone",
      p.needs_microphone ? "must be working" : "not needed: it may stimulate during speech",
    ],
  ]);
