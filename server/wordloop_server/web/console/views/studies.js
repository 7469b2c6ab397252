import { call, get } from "../../api.js";
import { ARMS } from "../../shared.js";
import { ask, button, confirming, form, viewButton } from "../actions.js";
import {
  badge,
  card,
  counted,
  field,
  fill,
  h,
  heading,
  hint,
  input,
  row,
  select,
  table,
  tick,
  when,
} from "../dom.js";
import { loading, may } from "../live.js";
import { protocolFacts } from "../protocol-facts.js";
import { protocolForm } from "../protocol-form.js";
import { studyReportCard } from "../study-report.js";

/** @param {string} title @param {Content} content */
const adding = (title, content) =>
  may("administrator") && h("details", {}, h("summary", {}, title), content);

/**
 * @param {Api["ApprovedProtocol"][]} approved
 * @param {Api["DeviceStatus"][]} devices
 * @param {Action} refresh
 */
function protocolsCard(approved, devices, refresh) {
  /** @param {string} name */
  const retire = (name) =>
    confirming(`Retire ${name}? It can never be armed again.`, "Retire", () =>
      call("DELETE", `/protocols/${name}`).then(refresh),
    );
  const editor = devices.length > 0 && protocolForm(devices, refresh);
  /**
   * An approved protocol never changes, so editing one means approving a copy.
   * @param {Api["StimulationProtocol"]} protocol
   */
  const copy = (protocol) => () => {
    editor.closest("details").open = true;
    editor.startFrom(protocol);
    editor.querySelector("input").focus();
  };
  /** @param {Api["StimulationProtocol"]} protocol @param {boolean} retired */
  const changes = (protocol, retired) => [
    devices.length > 0 && button("Edit a copy", copy(protocol), "quiet"),
    !retired && button("Retire", retire(protocol.name), "quiet"),
  ];
  const rows = approved.map(({ protocol, approved_by: by, approved_at: at, approval, retired }) => [
    h("details", {}, h("summary", {}, protocol.name), protocolFacts(protocol)),
    `${by}, ${when(at)}`,
    approval,
    [
      retired ? badge("retired") : badge("approved", "good"),
      may("administrator") && changes(protocol, retired),
    ],
  ]);
  return card(
    "Stimulation protocols",
    table(["Protocol", "Approved by", "Ethics approval", "State"], rows, "None is approved."),
    adding("Approve a protocol", editor || hint("Add a device under Settings first.")),
  );
}

/**
 * @param {Api["StudyStatus"][]} studies
 * @param {Api["ApprovedProtocol"][]} approved
 * @param {HTMLElement} report
 * @param {Action} refresh
 */
function studiesCard(studies, approved, report, refresh) {
  /** @param {string} name */
  const unblind = async (name) => {
    const given = await ask(
      `Unblinding ${name} also closes it. That is logged and cannot be undone.`,
      "Unblind",
      input("Reason for unblinding", "reason"),
    );
    if (given) await call("POST", `/studies/${name}/unblind`, given).then(refresh);
  };
  /** @param {string} name */
  const show = async (name) => fill(report, studyReportCard(await get(`/studies/${name}/report`)));
  /** @param {string} name */
  const close = (name) =>
    confirming(`Close ${name}? It can never enrol again, and is not unblinded.`, "Close it", () =>
      call("POST", `/studies/${name}/close`).then(refresh),
    );
  const rows = studies.map(({ name, blinded, closed, ...study }) => [
    [`${name} `, closed && badge("closed")],
    [study.protocol, study.second_protocol].filter(Boolean).join(" and "),
    `${Object.values(study.arm_titles).join(", ")}; by ${study.unit}`,
    [
      `${counted(study.patients.length, "patient")}, ${counted(study.sessions.length, "session")}`,
      study.n_deleted > 0 && `; ${study.n_deleted} more deleted`,
    ],
    row(
      blinded ? badge("blinded") : viewButton("Show the outcome", () => show(name), "quiet"),
      h(
        "a",
        { href: `/api/studies/${name}/data.zip`, download: `${name}.zip` },
        "Download the data",
      ),
      may("administrator") && [
        !closed && button("Close", close(name), "quiet", { "aria-label": `Close ${name}` }),
        blinded && button("Unblind", () => unblind(name), "quiet"),
      ],
    ),
  ]);
  /** @param {Loose} values */
  const add = async (values) => {
    const { name, protocol, unit, blinded, second_protocol: second } = values;
    const arms = ARMS.filter((arm) => values[arm]);
    await call("POST", "/studies", {
      name,
      protocol,
      unit,
      blinded,
      second_protocol: second || null,
      arms: second ? [...arms, "second protocol"] : arms,
    });
    refresh();
  };
  const usable = approved.filter(({ retired }) => !retired).map(({ protocol }) => protocol.name);
  const fields = [
    input("Study name", "name"),
    field("Protocol", select("protocol", usable)),
    field("Randomise each", select("unit", ["session", "patient"])),
    ARMS.map((arm, index) =>
      tick(index ? arm : "active (closed loop, with a model)", arm, index < 2),
    ),
    field(
      "A second protocol, as another arm",
      select("second_protocol", [["", "None"], ...usable]),
    ),
    tick("Blinded", "blinded", true),
  ];
  return card(
    "Studies",
    table(["Study", "Protocol", "Arms", "Enrolled", "Outcome"], rows, "There is no study."),
    hint(
      "The command ",
      h("code", {}, "wordloop study plan --effect 0.15"),
      " gives the trials, visits and patients that a study needs.",
    ),
    adding(
      "Add a study",
      usable.length ? form("Add the study", add, fields) : hint("Approve a protocol first."),
    ),
  );
}

/** @param {AbortSignal} signal */
export default function studies(signal) {
  const report = h("div");
  const page = loading(signal, async (refresh) => {
    const [approved, all, devices] = await Promise.all([
      get("/protocols"),
      get("/studies"),
      get("/devices"),
    ]);
    return [
      protocolsCard(approved, devices, refresh),
      studiesCard(all, approved, report, refresh),
      report,
    ];
  });
  return [
    heading("Studies", "Approved stimulation protocols, and the randomised studies that use them."),
    page,
  ];
}
