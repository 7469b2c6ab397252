// Which browser engine shows this page. They differ in what they tell of a sound's timing.

// Every browser on an iPad or iPhone is WebKit, and none of those says "Chrome/" or "Firefox/".
/** @type {[string, Api["ScreenStatus"]["browser"]][]} */
const ENGINES = [
  ["Firefox/", "Firefox"],
  ["Chrome/", "Chromium"],
  ["AppleWebKit/", "Safari"],
];

export const browser = ENGINES.find(([mark]) => navigator.userAgent.includes(mark))?.[1] ?? "other";

// An iPad calls itself a Mac, but no Mac has a touch screen.
const hasSilentSwitch = browser === "Safari" && navigator.maxTouchPoints > 1;

export const mayBeMuted = hasSilentSwitch && !navigator.audioSession;

/**
 * Web Audio obeys the silent switch unless the page asks for one of these two kinds of session.
 * @param {{ recording: boolean }} given
 */
export function ignoreSilentSwitch({ recording }) {
  if (navigator.audioSession)
    navigator.audioSession.type = recording ? "play-and-record" : "playback";
}
