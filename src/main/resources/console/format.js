// Words for sizes, times and grants.

const UNSEEN = /[\0-\x08\x0b-\x1f\x7f-\x9f\u200b\u2028-\u202e\u2066-\u2069]/g;
const SPANS = [["day", 86400], ["hour", 3600], ["minute", 60]];

const GRANTS = {
  network: "Uses the device's network",
  read: "Reads this path and what is below it",
  write: "Changes this path and what is below it; undone if the job does not succeed",
  service: "Stops, starts or reloads this service",
  observe: "Reads the device's logs, and lists its processes, disks and addresses",
  device: "Uses this device; what it does there is not undone",
  reboot: "Reboots the device",
  host: "Runs outside the sandbox, with no undo",
};

/** Spells out control and direction characters, with which a command could pose as another. */
export function printable(text) {
  return text.replace(UNSEEN, (found) => `\\u${found.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

export function count(number, noun) {
  return `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
}

export function size(bytes) {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return power === 0 ? count(bytes, "byte") : `${+(bytes / 1024 ** power).toFixed(1)} ${"KMGT"[power - 1]}iB`;
}

/** Shows a date rather than an age, since the device's clock need not agree with the browser's. */
export function time(instant) {
  return new Date(instant).toLocaleString([], { dateStyle: "medium", timeStyle: "medium" });
}

/** The same for a narrow place: no seconds, and no year if it is this one. */
export function briefTime(instant) {
  const date = new Date(instant);
  const year = date.getFullYear() === new Date().getFullYear() ? undefined : "numeric";
  return date.toLocaleString([], { year, month: "short", day: "numeric", hour: "numeric", minute: "2-digit" });
}

export function duration(from, to) {
  const seconds = Math.max(0, (new Date(to) - new Date(from)) / 1000);
  const [unit, length] = SPANS.find(([, least]) => seconds >= 2 * least) ?? [];
  return unit ? count(Math.round(seconds / length), unit) : `${seconds.toFixed(seconds < 1 ? 2 : 1)} s`;
}

export const meaning = (grant) => GRANTS[grant.split(":")[0]];

/** Makes a sentence of an error that is worded to follow "NAME.wpk rejected: ". */
export function sentence(text) {
  return text.replace(/^(?!wpkg)[a-z](?=[a-z]* )/, (first) => first.toUpperCase());
}
