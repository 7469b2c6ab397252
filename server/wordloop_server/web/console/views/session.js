import { get } from "../../api.js";
import { badge, card, facts, fixed, h, row, when } from "../dom.js";
import { listeningRecord } from "../listening.js";
import { following } from "../live.js";
import { trackingCharts } from "../tracking-charts.js";
import { modelWatch, trialTable } from "../trial-table.js";

const milliseconds = (seconds) => `${fixed(seconds * 1000, 1)} ms`;

function describe(timing) {
  if (!timing) return null;
  const drift = timing.drift === null ? "" : `, drift ${milliseconds(timing.drift)} a minute`;
  return `${milliseconds(timing.delay)}, jitter ${milliseconds(timing.jitter)}${drift} (${timing.n} measurements)`;
}

export default (signal, id) =>
  following(
    signal,
    () => null,
    async () => {
      const [session, timing, watch] = await Promise.all([get(`/sessions/${id}`), get(`/sessions/${id}/timing`), modelWatch(id)]);
      const delays = facts([["Screen delay", describe(timing.screen)], ["Sound delay", describe(timing.sound)]]);
      const download = h("a", { href: `/api/sessions/${id}/trials.csv`, download: `${id}.csv` }, "Download the trials as CSV");
      const title = [`${session.patient ?? "No patient"}, ${when(session.started)} `, session.simulated && badge("simulated", "simulated")];
      return [card(title, watch, delays, row(download), trialTable(id, signal, () => false)), trackingCharts(id, signal), listeningRecord(id, signal)];
    },
  );
