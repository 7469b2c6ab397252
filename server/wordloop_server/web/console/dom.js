// Small pieces for building pages. Text is only ever set as text, never as HTML.

export function h(tag, properties = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const element = document.createElement(name);
  element.classList.add(...classes);
  for (const [key, value] of Object.entries(properties)) {
    if (value === undefined || value === null) continue;
    if (key.includes("-") || key === "role") element.setAttribute(key, value);
    else element[key] = value;
  }
  fill(element, children);
  return element;
}

const nameOf = (control) => control.dataset.role ?? control.ariaLabel ?? (control.name || control.textContent);

// The keyboard's focus stays on the control of the same name, or else where that control was.
export function fill(element, content) {
  const focused = element.contains(document.activeElement) && document.activeElement;
  element.replaceChildren(...[content].flat(Infinity).filter((child) => child || child === 0));
  if (!focused || focused === element) return;
  const twin = [...element.querySelectorAll(focused.localName)].find((other) => nameOf(other) === nameOf(focused));
  if (!twin) element.tabIndex = -1;
  (twin ?? element).focus({ preventScroll: true });
}

export const heading = (title, lead, ...actions) =>
  h("div.heading", {}, h("div", {}, h("h1", { tabIndex: -1 }, title), lead && hint(lead)), row(actions));

export const card = (title, ...children) =>
  h("section.card", {}, title && h("h2", {}, title), children);

export const hint = (...children) => h("p.hint", {}, children);

export const row = (...children) => h("div.row", {}, children);

export const badge = (text, tone = "plain") => h(`span.badge.${tone}`, {}, text);

export const link = (text, address, kind = "primary") => h(`a.button.${kind}`, { href: address }, text);

// What is missing or awaited, and the way on.
export const empty = (text, ...ways) => h("section.card.empty", {}, h("p", {}, text), ways.length > 0 && row(ways));

export const columns = (...children) => h("div.columns", {}, children);

export const stack = (...children) => h("div.stack", {}, children);

export const capital = (word) => word[0].toUpperCase() + word.slice(1);

export const field = (label, control) => h("label.field", {}, h("span", {}, label), control);

export const input = (label, name, properties = {}) =>
  field(label, h("input", { name, required: true, autocomplete: "off", ...properties }));

export const number = (label, name, value, properties = {}) =>
  input(label, name, { type: "number", step: "any", value, ...properties });

export const tick = (label, name, checked = false, properties = {}) =>
  h("label.tick", {}, h("input", { type: "checkbox", name, checked, ...properties }), label);

// Options are values, or pairs of a value and its label.
export function select(name, options, chosen, properties = {}) {
  const items = options.map((option) => (Array.isArray(option) ? option : [option, option]));
  const made = items.map(([value, text]) => h("option", { value, selected: value === chosen }, text));
  return h("select", { name, ...properties }, made);
}

export function table(headings, rows, whenEmpty) {
  if (!rows.length) return hint(whenEmpty);
  const head = h("tr", {}, headings.map((heading) => h("th", { scope: "col" }, heading)));
  const body = rows.map((cells) => h("tr", {}, cells.map((cell) => h("td", {}, cell))));
  return h("table", {}, h("thead", {}, head), h("tbody", {}, body));
}

export const facts = (pairs) =>
  h("dl", {}, pairs.filter(([, value]) => value).map(([name, value]) => [h("dt", {}, name), h("dd", {}, value)]));

export const fixed = (value, digits = 2) => value?.toFixed(digits) ?? "–";

export const percent = (share) => `${Math.round(share * 100)}%`;

export const minutes = (seconds) =>
  `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;

export const when = (time) =>
  new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

export const day = (time) => new Date(time).toLocaleDateString(undefined, { day: "numeric", month: "short", year: "2-digit" });

export const listed = (text) => text.split(",").map((part) => part.trim()).filter(Boolean);
