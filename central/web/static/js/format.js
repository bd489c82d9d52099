// Numbers and times as people read them, and elements that hold text as text.

export const byId = (id) => document.getElementById(id);

/** Children are nodes or strings, and a string is never parsed as markup. */
export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/** Unchanged text is left alone, or a screen reader would announce it again. */
export function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

export const UNKNOWN = "–";
export const known = (value, show) => (value === null ? UNKNOWN : show(value));
export const count = (value) => Math.round(value).toLocaleString("en");
export const rate = (value) => (value < 10 ? value.toFixed(1) : count(value));
export const percent = (share) => `${Math.round(share * 100)}%`;
export const signed = (value, digits) => `${value < 0 ? "−" : "+"}${Math.abs(value).toFixed(digits)}`;
export const microseconds = (ns) => `${(ns / 1000).toFixed(2)} µs`;
export const signedMicroseconds = (ns) => `${signed(ns / 1000, 2)} µs`;
export const distance = (m) => (m < 1000 ? `${Math.round(m)} m` : `${rate(m / 1000)} km`);

export function duration(seconds) {
  if (seconds < 60) return `${Math.max(0, Math.floor(seconds))} s`;
  if (seconds < 3600) return `${Math.floor(seconds / 60)} min`;
  if (seconds < 2 * 86400) return `${Math.floor(seconds / 3600)} h`;
  return `${Math.floor(seconds / 86400)} days`;
}

export function position({ latitude, longitude }, digits) {
  const angle = (degrees, sides) => `${Math.abs(degrees).toFixed(digits)}° ${sides[+(degrees < 0)]}`;
  return `${angle(latitude, "NS")}, ${angle(longitude, "EW")}`;
}

const local = (options) => new Intl.DateTimeFormat("en-GB", options).format;
export const clockTime = local({ timeStyle: "medium" });
export const shortTime = local({ timeStyle: "short" });
export const shortDate = local({ day: "numeric", month: "short" });
export const dateAndZone = local({ day: "numeric", month: "short", year: "numeric", timeZoneName: "short" });
