// Maps this page's clock to the LSL clock, by the quickest of the recent round trips.

/** @type {{ duration: number, offset: number }[]} */
const trips = [];

export const pageNow = () => performance.now() / 1000;

/** @param {Loose} given */
export function hearPong({ sent, time }) {
  const now = pageNow();
  trips.push({ duration: now - sent, offset: time - (sent + now) / 2 });
  if (trips.length > 20) trips.shift();
}

export const resetClock = () => trips.splice(0);

export const clockIsSet = () => trips.length >= 3;

/** @param {number} pageSeconds */
export function toLsl(pageSeconds) {
  return pageSeconds + trips.reduce((a, b) => (a.duration <= b.duration ? a : b)).offset;
}
