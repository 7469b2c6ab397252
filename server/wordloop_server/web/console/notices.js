// The service's warnings. The newest is shown with its time, since it may no longer apply.

import { fill, h } from "./dom.js";
import { live, on } from "./live.js";

const MOST_KEPT = 20;

/** @param {Api["TimedNotice"]} timedNotice */
const dated = ({ time, message }) => [
  h("time", { dateTime: time }, new Date(time).toLocaleTimeString()),
  ` ${message}`,
];
/** @param {Api["TimedNotice"]} timedNotice */
const orderOf = ({ time, id }) => Date.parse(time) + id / 1000;

export function notices() {
  const element = h("div.alerts", { role: "alert" });
  let seen = Number(sessionStorage.getItem("notices") ?? 0);
  /** @type {Api["TimedNotice"][]} */
  let shown = [];
  const dismiss = () => {
    shown = [];
    sessionStorage.setItem("notices", String(seen));
    fill(element, []);
  };
  on("state", () => {
    const fresh = live.state.notices.filter((notice) => orderOf(notice) > seen);
    const standing = shown.filter(
      ({ topic, id }) => !topic || live.state.notices.some((each) => each.id === id),
    );
    if (!fresh.length && standing.length === shown.length) return;
    seen = Math.max(seen, ...fresh.map(orderOf));
    shown = [...fresh.toReversed(), ...standing].slice(0, MOST_KEPT);
    if (!shown.length) return dismiss();
    const [newest, ...earlier] = shown;
    const more =
      earlier.length > 0 &&
      h(
        "details",
        {},
        h("summary", {}, `${earlier.length} earlier`),
        earlier.map((notice) => h("p", {}, dated(notice))),
      );
    fill(
      element,
      h(
        "div.alert.warn.notices",
        {},
        h("span", {}, dated(newest)),
        h("button.quiet", { onclick: dismiss }, "Dismiss"),
        more,
      ),
    );
  });
  return element;
}
