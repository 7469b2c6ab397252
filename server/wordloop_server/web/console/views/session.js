import { get } from "../../api.js";
import { badge, card, when } from "../dom.js";
import { following } from "../live.js";
import { trackingCharts } from "../tracking-charts.js";
import { modelWatch, trialTable } from "../trial-table.js";

export default (signal, id) =>
  following(
    signal,
    () => null,
    async () => {
      const session = await get(`/sessions/${id}`);
      const title = [`${session.patient ?? "No patient"}, ${when(session.started)} `, session.simulated && badge("simulated", "simulated")];
      return [card(title, await modelWatch(id), trialTable(id, signal, () => false)), trackingCharts(id, signal)];
    },
  );
