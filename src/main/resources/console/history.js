// The searchable list of jobs.

import * as api from "./api.js";
import { announce, badge, byId, el, empty, failure, fill, loading, muted } from "./dom.js";
import { briefTime, count } from "./format.js";
import * as live from "./live.js";

const PAGE = 20;
const LARGEST_PAGE = 500;
const PAUSE_MS = 200;

let jobs = [];
let next = null;
let opened;
let request = null;
let stale = false;
let pause;
let typing;

export function startHistory() {
  const searchSoon = () => {
    clearTimeout(typing);
    typing = setTimeout(search, PAUSE_MS);
  };
  byId("filter").addEventListener("input", searchSoon);
  byId("filter").addEventListener("submit", (event) => {
    event.preventDefault();
    searchSoon();
  });
  live.on("online", () => {
    stale = true;
    catchUp();
  });
  live.on("job", update);
  fill(byId("history-foot"), loading("Loading the history…"));
  load();
}

/** Highlights a job's row, or none. Returns the row that was highlighted before. */
export function markOpened(job) {
  const before = opened;
  opened = job;
  const links = [...byId("history").querySelectorAll("a")];
  links.forEach((link) => (link.ariaCurrent = link.dataset.key === job ? "true" : null));
  return links.find((link) => link.dataset.key === before);
}

const filter = () => ({ q: byId("search").value.trim(), status: byId("status").value });
const isFiltered = () => Object.values(filter()).some(Boolean);

async function search() {
  jobs = [];
  await load();
  announce(`${count(jobs.length, "job")} listed`);
}

function update(job) {
  const known = jobs.findIndex((other) => other.job === job.job);
  if (known >= 0) {
    jobs[known] = job;
    paint();
  }
  // Only the daemon knows where a new job belongs and what matches, and an answer under way may be older.
  stale ||= known < 0 || isFiltered() || request !== null;
  catchUp();
}

/** Reloads a stale list, one request at a time however fast jobs come. */
function catchUp() {
  if (!stale || request || pause) return;
  pause = setTimeout(() => {
    pause = null;
    if (stale && !request) load();
  }, PAUSE_MS);
}

/** Loads the list again, or with `before` adds the next page to it. */
async function load(before = "") {
  request?.abort();
  const { signal } = (request = new AbortController());
  if (!before) stale = false;
  const limit = before ? PAGE : Math.min(LARGEST_PAGE, Math.max(PAGE, jobs.length));
  try {
    const page = await api.get(`api/jobs?${new URLSearchParams({ ...filter(), limit, before })}`, signal);
    jobs = before ? [...jobs, ...page.jobs] : page.jobs;
    next = page.next;
    paint();
    if (before) byId("history").children[jobs.length - page.jobs.length]?.firstChild.focus();
  } catch (error) {
    if (signal.aborted) return;
    fill(byId("history-foot"), failure(error, () => load(before)));
  }
  request = null;
  catchUp();
}

function paint() {
  fill(byId("history"), jobs.map(entry));
  markOpened(opened);
  const nothing = isFiltered()
    ? empty("No job matches", "Try other words, or any status.")
    : empty("No jobs yet", "Every package that reaches this device is listed here.");
  const more = next && el("button", { click: () => load(next), "data-key": "more" }, "Show older jobs");
  fill(byId("history-foot"), jobs.length === 0 ? nothing : more);
}

function entry(job) {
  const changed = job.changeCount > 0 && ` · ${count(job.changeCount, "change")}${job.rolledBack ? " undone" : ""}`;
  const about = muted(`${briefTime(job.receivedAt)} · ${job.source}`, changed);
  const link = { class: "row", href: `#/jobs/${job.job}`, "data-key": job.job };
  return el("li", {}, el("a", link, el("span", {}, el("span", {}, job.package), about), badge(job.status)));
}
