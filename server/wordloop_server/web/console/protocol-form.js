// The form that approves a stimulation protocol. It shows only the fields of the chosen timing.

import { call } from "../api.js";
import { LONG_TIMINGS } from "../shared.js";
import { form, setValues } from "./actions.js";
import { field, fill, h, hint, input, number, select, tick } from "./dom.js";

const TIMINGS = [
  ["predicted failure", "When a failure is predicted (closed loop)"],
  ["picture", "At each picture (open loop)"],
  ["correct answer", "After a correct answer"],
  ["block", "Once, before or during a block"],
  ["story", "With each part of a story"],
];
/** @type {Record<string, string>} */
const DELAYS = {
  picture: "Delay from the picture (s; negative for before it)",
  "correct answer": "Delay from the score (s)",
  block: "Delay from the first picture (s; negative for before it)",
  story: "Delay from the start of the part (s)",
};

/** @param {Api["DeviceStatus"]} device */
function settingFields({ name, settings }) {
  if (settings)
    return [
      field("Setting on the device", select("setting", settings)),
      field("Sham setting, if any", select("sham_setting", [["", "None"], ...settings])),
    ];
  return h(
    "p.verdict.warn.wide",
    {},
    `${name} has not connected, so its settings are not known. Start it, and open this page again.`,
  );
}

/** @param {string} timing */
function timingFields(timing) {
  const isLong = LONG_TIMINGS.some((long) => long === timing);
  return [
    DELAYS[timing] ? number(DELAYS[timing], "delay", 0) : number("Threshold (0 to 1)", "threshold"),
    timing === "correct answer" && number("Latest score after the picture (s)", "score_within", 10),
    isLong
      ? number("Maximum seconds in 24 hours", "most_seconds_per_day")
      : [
          number("Maximum deliveries per minute", "most_per_minute"),
          number("Maximum seconds per minute", "most_seconds_per_minute"),
        ],
    !isLong &&
      timing !== "correct answer" &&
      tick("Needs the microphone", "needs_microphone", true),
  ];
}

/** @param {Api["DeviceStatus"][]} devices @param {Action} refresh */
export function protocolForm(devices, refresh) {
  const [ofDevice, ofTiming] = [h("div.contents"), h("div.contents")];
  const showSettings = () =>
    fill(ofDevice, settingFields(devices[device.selectedIndex] ?? devices[0]));
  const showTiming = () => fill(ofTiming, timingFields(timing.value));
  const names = devices.map(({ name }) => name);
  /** @type {HTMLSelectElement} */
  const device = select("device", names, names[0], { onchange: showSettings });
  /** @type {HTMLSelectElement} */
  const timing = select("timing", TIMINGS, TIMINGS[0][0], { onchange: showTiming });
  /** @param {Loose} given */
  const approve = async ({ approval, ...values }) => {
    const protocol = Object.fromEntries(Object.entries(values).filter(([, value]) => value !== ""));
    await call("POST", "/protocols", { approval, protocol: /** @type {never} */ (protocol) });
    refresh();
  };
  /** @param {string} label @param {string} name @param {string} placeholder */
  const optional = (label, name, placeholder) =>
    input(label, name, { required: false, placeholder });
  showSettings();
  showTiming();
  const element = form(
    "Approve",
    approve,
    input("Protocol name", "name"),
    field("Device", device),
    ofDevice,
    number("Duration (s)", "duration"),
    h("div.wide"),
    field("Timing", timing),
    ofTiming,
    h("div.wide"),
    number("Refractory period (s)", "refractory"),
    number("Maximum deliveries per session", "most_per_session"),
    number("Maximum seconds per session", "most_seconds_per_session"),
    number("EEG ignored after a delivery (s)", "settling", 0.5),
    number("Share withheld at random (0 to 0.9)", "withheld_share", 0),
    h(
      "div.wide",
      {},
      hint("Intensity, site and montage are for the record. Set them on the device."),
    ),
    optional("Intensity", "intensity", "such as 2 mA"),
    optional("Site", "site", "such as F5"),
    optional("Montage", "montage", "such as anode F5, cathode Fp2"),
    optional("Marker that proves a delivery", "echo_marker", "such as ^128$"),
    input("Ethics approval", "approval"),
  );
  /** @param {Api["StimulationProtocol"]} protocol */
  const startFrom = (protocol) => {
    setValues(element, { device: protocol.device, timing: protocol.timing });
    showSettings();
    showTiming();
    setValues(element, { ...protocol, name: "", approval: "" });
  };
  return Object.assign(element, { startFrom });
}
