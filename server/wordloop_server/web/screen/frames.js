// The screen's frame period, by which a late frame is known.

const KEPT = 31;
/** @type {number[]} */
const periods = [];
let measuring = false;

export const nextFrame = () => new Promise(requestAnimationFrame);

// In milliseconds. Until it is measured, 60 Hz is assumed.
export const framePeriod = () =>
  periods.toSorted((a, b) => a - b)[periods.length >> 1] ?? 1000 / 60;

export const frameRate = () =>
  periods.length === KEPT ? Math.max(1, Math.min(1000, Math.round(1000 / framePeriod()))) : null;

// Half a second of frames, taken while nothing is timed. A window can move to another monitor.
export async function measureFrames() {
  if (measuring) return;
  measuring = true;
  for (let last = await nextFrame(), count = 0; count < KEPT; count += 1) {
    const now = await nextFrame();
    periods.push(now - last);
    periods.splice(0, periods.length - KEPT);
    last = now;
  }
  measuring = false;
}
