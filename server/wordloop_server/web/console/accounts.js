// The people who may sign in, and the log of what they did.

import { call, get } from "../api.js";
import { ROLES } from "../shared.js";
import { ask, button, form, removal, showAlert, viewButton } from "./actions.js";
import { card, field, h, hint, input, row, select, table, when } from "./dom.js";
import { live, loading } from "./live.js";

const AUDIT_PAGE = 50;

/** @param {string} label */
const passwordField = (label) =>
  input(label, "password", { type: "password", minLength: 10, autocomplete: "new-password" });

export function ownAccountCard() {
  const { name, role } = live.user;
  const change = async () => {
    const current = input("Current password", "current", {
      type: "password",
      autocomplete: "current-password",
    });
    const given = await ask(
      "Choose 10 characters or more. You will be signed out, and so will a patient's screen that you opened.",
      "Change it",
      current,
      passwordField("New password"),
    );
    if (given) await call("PUT", "/me/password", given).then(() => location.reload());
  };
  const byLinkAlone = name === "owner" || (live.state.demo && name === "demo");
  return card(
    "Your account",
    hint(`You are ${name}, with the role ${role}.`),
    !byLinkAlone && row(viewButton("Change my password", change)),
  );
}

/** @param {Api["User"]} user @param {Action} refresh */
function changes({ name, role }, refresh) {
  /**
   * @param {string} label
   * @param {string} question
   * @param {() => Content} control
   * @param {"password" | "role"} part
   */
  const change = (label, question, control, part) => {
    const action = async () => {
      const given = await ask(`${question} This signs ${name} out.`, "Set it", control());
      if (!given) return;
      await call("PUT", `/users/${name}/${part}`, given);
      showAlert(`The ${part} of ${name} is set.`, "good");
      await refresh();
    };
    return button(label, action, "quiet", { "aria-label": `${label} of ${name}` });
  };
  return [
    change(
      "Set password",
      `A new password for ${name}, of 10 characters or more.`,
      () => passwordField("New password"),
      "password",
    ),
    name !== live.user.name && [
      change(
        "Set role",
        `A new role for ${name}.`,
        () => field("New role", select("role", ROLES, role)),
        "role",
      ),
      removal(name, `/users/${name}`, refresh),
    ],
  ];
}

/** @param {AbortSignal} signal */
export function usersCard(signal) {
  const list = loading(signal, async (refresh) => {
    const rows = (await get("/users")).map((user) => [
      user.name,
      user.role,
      user.name !== "owner" && changes(user, refresh),
    ]);
    return table(["User", "Role", "Change"], rows);
  });
  /** @param {Loose} user @param {HTMLFormElement} element */
  const add = async (user, element) => {
    await call("POST", "/users", user);
    element.reset();
    list.refresh();
  };
  return card(
    "Users",
    list,
    form(
      "Add the user",
      add,
      input("User name", "name"),
      passwordField("Password"),
      field("Role", select("role", ROLES, "clinician")),
    ),
  );
}

/** @param {AbortSignal} signal */
export function auditCard(signal) {
  /** @type {number[]} */
  const pages = []; // for each page after the newest, the id before which it begins
  let query = "search=";
  const download = h(
    "a.button",
    { href: "/api/audit.csv", download: "audit.csv" },
    "Download these lines",
  );
  /** @param {Loose} given */
  const search = (given) => {
    query = String(new URLSearchParams(given));
    download.href = `/api/audit.csv?${query}`;
    pages.length = 0;
    return lines.refresh();
  };
  const words = input("Words to find", "search", {
    required: false,
    type: "search",
    placeholder: "a user, action or date",
  });
  const lines = loading(signal, async (refresh) => {
    const found = await get(
      `/audit?${query}&count=${AUDIT_PAGE + 1}${pages.length ? `&before=${pages.at(-1)}` : ""}`,
    );
    const shown = found.slice(0, AUDIT_PAGE);
    const newer =
      pages.length > 0 &&
      viewButton("Newer", () => {
        pages.pop();
        return refresh();
      });
    const older =
      found.length > AUDIT_PAGE &&
      viewButton("Older", () => {
        pages.push(shown.at(-1).id);
        return refresh();
      });
    const rows = shown.map(({ time, user, action, subject }) => [
      when(time),
      user,
      action,
      subject,
    ]);
    return [
      (newer || older) && row(newer, older),
      table(["Time", "User", "Action", "Subject"], rows, "No such line is logged."),
    ];
  });
  return card("Audit log", h("div.row.ends", {}, form("Search", search, words), download), lines);
}
