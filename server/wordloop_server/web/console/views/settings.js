import { call, get } from "../../api.js";
import { auditCard, ownAccountCard, usersCard } from "../accounts.js";
import { ask, button, form, removal, showAlert } from "../actions.js";
import {
  badge,
  card,
  columns,
  field,
  fill,
  h,
  heading,
  hint,
  input,
  listed,
  number,
  row,
  select,
  stack,
  table,
  tick,
} from "../dom.js";
import { following, live, loading, may } from "../live.js";

/** @type {Record<string, string>} */
const DRIVERS = {
  websocket: "Its own WebSocket client",
  serial: "Serial trigger box",
  cue: "Cue on the patient's screen",
  lsl: "LSL stream (no authentication)",
  virtual: "Virtual stimulator",
};
const BYTE = { min: 0, max: 255, step: 1 };

function serialSettings() {
  const list = h("div.contents");
  let count = 0;
  const add = () => {
    count += 1;
    const [nth, required] = [count > 1 ? ` ${count}` : "", count === 1];
    const code = { ...BYTE, required };
    list.append(
      h("div.wide"),
      input(`Setting name${nth}`, `setting${count}`, { required }),
      number(`Trigger code of the setting${nth}`, `code${count}`, count, code),
    );
  };
  add();
  return [list, button("Add a setting, such as a sham", add, "quiet")];
}

/** @param {Loose} values */
function codesIn(values) {
  const pairs = Object.keys(values)
    .filter((key) => key.startsWith("setting") && values[key])
    .map((key) => [values[key], values[key.replace("setting", "code")]]);
  const codes = Object.fromEntries(pairs);
  if (Object.keys(codes).length < pairs.length) throw new Error("Give each setting its own name.");
  return codes;
}

/** @param {string} name @param {string[]} settings */
async function testPulse(name, settings) {
  const given = await ask(
    `This really triggers ${name}, once. It is logged as a bench test.`,
    "Send it",
    field("Setting", select("setting", settings)),
    number("Its duration (s)", "duration", 1),
    tick("Nobody is attached to the device", "nobody_attached", false, { required: true }),
  );
  if (!given) return;
  const { receipt } = await call("POST", `/devices/${name}/test-pulse`, given);
  if (receipt === "delivered") showAlert(`${name} reports the test pulse as delivered.`, "good");
  else showAlert(`${name} reports the test pulse as ${receipt}.`);
}

const backupCard = () =>
  card(
    "Backup",
    hint(
      "One zip file of everything, for ",
      h("code", {}, "wordloop restore"),
      ". It holds voices and every blinded arm, so keep it on an encrypted disk and do not open it during a blinded study.",
    ),
    row(h("a.button", { href: "/api/backup", download: "" }, "Download a backup")),
  );

/**
 * For each driver, its fields and how they become its options.
 * @type {Record<string, [() => Content, (values: Loose) => Loose]>}
 */
const OPTIONS = {
  serial: [
    () => [
      input("Port", "port", { placeholder: "COM3" }),
      field("Box", select("box", ["triggerbox", "triggerbox-plus", "biosemi", "generic"])),
      number("Idle code", "idle", 0, BYTE),
      serialSettings(),
    ],
    ({ port, box, idle, ...values }) => ({ port, box, idle, codes: codesIn(values) }),
  ],
  lsl: [
    () => input("Setting names", "settings"),
    ({ settings }) => ({ settings: listed(settings) }),
  ],
};
/** @type {(typeof OPTIONS)[string]} */
const PLUG_IN = [
  () => input("Options (JSON)", "json", { value: "{}" }),
  ({ json }) => JSON.parse(json),
];
/** @param {string} driver @returns {(typeof OPTIONS)[string]} */
const optionsOf = (driver) =>
  OPTIONS[driver] ?? (DRIVERS[driver] ? [() => [], () => ({})] : PLUG_IN);

/** @param {AbortSignal} signal */
function rigsCard(signal) {
  const list = loading(signal, async (refresh) => {
    const rows = Object.entries(await get("/rigs")).map(([name, { stream, rig }]) => [
      name,
      [stream, rig.cap, rig.photodiode && "photodiode", rig.audio_copy && "audio copy"]
        .filter(Boolean)
        .join(", "),
      [
        `${Math.round(rig.screen_delay * 1000)} and ${Math.round(rig.sound_delay * 1000)} ms`,
        may("clinician") && removal(name, `/rigs/${encodeURIComponent(name)}`, refresh),
      ],
    ]);
    return table(["Rig", "Set-up", "Screen and sound delay"], rows, "No rig is saved.");
  });
  return card(
    "Rigs",
    list,
    hint(
      "To add or change one, connect it under ",
      h("a", { href: "#amplifier" }, "Amplifier"),
      " and save it there.",
    ),
  );
}

/** @param {AbortSignal} signal */
function devicesCard(signal) {
  /** @type {ReturnType<typeof following>} */
  const list = following(
    signal,
    (state) => [state.gate.devices, state.notices],
    async () => {
      const rows = (await get("/devices")).map(({ name, driver, alive, fault, settings }) => [
        name,
        [DRIVERS[driver] ?? driver, settings && hint(settings.join(", "))],
        [
          badge(alive ? "connected" : "not responding", alive ? "good" : "plain"),
          fault,
          alive &&
            driver !== "cue" &&
            button("Test pulse", () => testPulse(name, settings), "quiet", {
              "aria-label": `Test pulse on ${name}`,
            }),
          removal(name, `/devices/${name}`, list.refresh),
        ],
      ]);
      return table(["Device", "Driver and settings", "State"], rows, "There is no device.");
    },
  );
  const token = h("div", { role: "status" });
  /** @param {Loose} values */
  const add = async (values) => {
    const { name, driver } = values;
    const answer = await call("POST", "/devices", {
      name,
      driver,
      options: optionsOf(driver)[1](values),
    });
    const address = `${location.protocol.replace("http", "ws")}//${location.hostname}:${live.state.subscriber_port}`;
    const shown = [
      `${name} connects to ${address}/device or /predictions. Its token is shown only now: `,
      h("code", {}, answer.token),
    ];
    fill(token, answer.token && h("p.verdict.warn", {}, shown));
    list.refresh();
  };
  const adding = loading(signal, async () => {
    const options = h("div.contents");
    const drivers = (await get("/drivers")).map((name) => [name, DRIVERS[name] ?? name]);
    /** @param {Changed} changed */
    const onchange = ({ target }) => fill(options, optionsOf(target.value)[0]());
    return form(
      "Add the device",
      add,
      input("Device name", "name"),
      field("Driver", select("driver", drivers, "websocket", { onchange })),
      options,
    );
  });
  return card("Devices", list, adding, token);
}

/** @param {AbortSignal} signal */
export default (signal) => [
  heading("Settings", "Rigs, devices and the people who may sign in."),
  may("administrator")
    ? [
        columns(stack(rigsCard(signal), ownAccountCard(), backupCard()), devicesCard(signal)),
        usersCard(signal),
        auditCard(signal),
      ]
    : [
        columns(rigsCard(signal), ownAccountCard()),
        hint("Only an administrator can change devices and users."),
      ],
];
