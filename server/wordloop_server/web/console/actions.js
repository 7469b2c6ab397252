// Buttons and forms whose failures are shown, never swallowed.

import { call } from "../api.js";
import { capital, h } from "./dom.js";

export const alerts = h("div.alerts", { role: "alert" });

/** @param {string} message @param {string} [tone] */
export function showAlert(message, tone = "bad") {
  for (const older of [...alerts.children]) {
    if (older.firstChild.textContent === message || alerts.children.length > 2) older.remove();
  }
  const dismiss = h("button.quiet", { onclick: () => alert.remove() }, "Dismiss");
  const alert = h(`div.alert.${tone}`, {}, h("span", {}, message), dismiss);
  alerts.append(alert);
  if (tone === "good") setTimeout(() => alert.remove(), 6000);
}

/**
 * Names the field as the form's own label does.
 * @param {Api["FieldFault"]} fault
 * @param {HTMLFormElement} [within]
 */
function inWords({ field, message }, within) {
  const names = field.split(".").filter((part) => !/^\d*$/.test(part));
  const control = names
    .map((name) => within?.querySelector(`[name="${CSS.escape(name)}"]`))
    .findLast(Boolean);
  const label = control?.closest("label")?.querySelector("span")?.textContent;
  const isPredicate = /^(takes|is) /.test(message);
  if (!label && !isPredicate) return `${capital(message)}.`;
  control?.setAttribute("aria-invalid", "true");
  const subject = label ?? capital(names.at(-1)?.replaceAll("_", " ") ?? "the request");
  return `“${subject}”${isPredicate ? "" : ":"} ${message}.`;
}

/** @param {Action} action @param {HTMLFormElement} [within] */
export async function attempt(action, within) {
  for (const marked of within?.querySelectorAll("[aria-invalid]") ?? []) marked.ariaInvalid = null;
  try {
    await action();
  } catch (error) {
    /** @type {Api["FieldFault"][]} */
    const faults = error.faults ?? [];
    showAlert(faults.map((fault) => inWords(fault, within)).join(" ") || error.message);
  }
}

/**
 * Not `disabled`, which would take the keyboard's focus away.
 * @param {HTMLElement} control
 * @param {Action} action
 */
async function once(control, action) {
  if (control.ariaBusy === "true") return;
  control.ariaBusy = "true";
  alerts.querySelectorAll(".bad").forEach((stale) => {
    stale.remove();
  });
  await attempt(action, control.closest("form"));
  control.ariaBusy = "false";
}

/**
 * It changes something, so a researcher is not offered it.
 * @param {Content} label
 * @param {Action} action
 * @param {string} [kind]
 * @param {Properties} [properties]
 * @returns {HTMLButtonElement}
 */
export function button(label, action, kind = "plain", properties = {}) {
  const made = h(
    `button.${kind}`,
    { type: "button", onclick: () => once(made, action), "data-for": "clinicians", ...properties },
    label,
  );
  return made;
}

/**
 * A button that every role may press.
 * @type {typeof button}
 */
export const viewButton = (label, action, kind, properties) =>
  button(label, action, kind, { ...properties, "data-for": null });

/**
 * Resolves to the values of its fields, or to null. It is not modal, and the browser's own dialogs
 * are never used: those would cover Stop, and halt the heartbeat that keeps the gate armed.
 * @param {string} question
 * @param {string} yes
 * @param {...Content} fields
 * @returns {Promise<Loose>}
 */
export const ask = (question, yes, ...fields) => askTo(question, yes, () => {}, ...fields);

/**
 * It stays open, with all that was typed, until `action` has succeeded.
 * @param {string} question
 * @param {string} yes
 * @param {(values: Loose) => unknown} action
 * @param {...Content} fields
 * @returns {Promise<Loose>}
 */
export function askTo(question, yes, action, ...fields) {
  const open = /** @type {HTMLDialogElement} */ (document.querySelector("dialog[open]"));
  if (open?.dataset.typed) {
    open.querySelector("input")?.focus();
    throw new Error("Save or cancel the open dialog first.");
  }
  open?.close();
  return new Promise((answered) => {
    const asking = form(
      yes,
      async (values) => {
        await action(values);
        answered(values);
        dialog.close();
      },
      fields,
    );
    asking.oninput = () => dialog.setAttribute("data-typed", "yes");
    asking.removeAttribute("data-for"); // whoever could open it may answer it
    asking.append(
      viewButton("Cancel", () => dialog.close(), "plain", { autofocus: !fields.length }),
    );
    const dialog = h("dialog.card", { "aria-label": question }, h("p", {}, question), asking);
    dialog.onclose = () => {
      answered(null);
      dialog.remove();
    };
    document.querySelector("main").append(dialog);
    dialog.show();
  });
}

let turn = Promise.resolve();

/**
 * For changes that build on the one before, so that a quick second click cannot undo the first.
 * @param {Action} action
 */
export function inTurn(action) {
  turn = turn.then(() => attempt(action));
  return turn;
}

/** @param {string} question @param {string} yes @param {Action} action */
export const confirming = (question, yes, action) => async () =>
  (await ask(question, yes)) && action();

/**
 * @template {string} const Path
 * @param {string} what
 * @param {Path & Known<"DELETE", Path>} path
 * @param {Action} then
 */
export function removal(what, path, then) {
  const remove = confirming(`Remove ${what}?`, "Remove", () =>
    call("DELETE", /** @type {never} */ (path)).then(then),
  );
  return button("Remove", remove, "quiet", { "aria-label": `Remove ${what}` });
}

/** @param {HTMLFormElement} hTMLFormElement @param {Loose} values */
export function setValues({ elements }, values) {
  for (const [name, value] of Object.entries(values)) {
    const control = elements.namedItem(name);
    const isCheckbox = control instanceof HTMLInputElement && control.type === "checkbox";
    if (control) Reflect.set(control, isCheckbox ? "checked" : "value", value ?? "");
  }
}

/** @param {HTMLFormElement} form */
export function valuesOf(form) {
  /** @param {HTMLInputElement} hTMLInputElement */
  const read = ({ type, checked, files, value }) => {
    if (type === "number") return value === "" ? null : Number(value);
    return type === "checkbox" ? checked : (files?.[0] ?? value);
  };
  const controls = /** @type {HTMLInputElement[]} */ ([...form.elements]);
  return Object.fromEntries(controls.filter((c) => c.name).map((c) => [c.name, read(c)]));
}

/**
 * @param {string} submitLabel
 * @param {(values: Loose, form: HTMLFormElement) => unknown} action
 * @param {...Content} fields
 */
export function form(submitLabel, action, ...fields) {
  const submit = h("button.primary", {}, submitLabel);
  const made = h("form", { "data-for": "clinicians" }, fields, submit);
  made.onsubmit = (event) => {
    event.preventDefault();
    once(submit, () => action(valuesOf(made), made));
  };
  return made;
}
