// One job: its state, output, replies, changes and deliveries.

import * as api from "./api.js";
import { deliveryRows } from "./deliveries.js";
import { announce, badge, code, el, facts, failure, fill, loading, muted, notice, painter, panelTitle, row, rows, section } from "./dom.js";
import { duration, sentence, time } from "./format.js";
import * as live from "./live.js";
import { outputView } from "./output.js";
import { replyRows } from "./replies.js";
import { controls, diffView } from "./transaction.js";

export function showJob(panel, id, signal) {
  const [top, buttons, bottom, changed, sent, last] = Array.from({ length: 6 }, () => el("div", { class: "slot" }));
  const output = outputView(id, signal);
  const painters = [painter(top, heading), painter(bottom, results), painter(last, details), output.show];
  const paintDeliveries = painter(sent, (list) => list.length > 0 && section("Deliveries", deliveryRows(list, refresh)));
  const paintButtons = painter(buttons, (state) => controls(state, show));
  const paintDiff = painter(changed, diffView);
  let job;
  let revertible = false;
  let deliveries = [];

  function show(newer) {
    // An answer can be overtaken by the event that followed it.
    if (signal.aborted || (job && stage(newer) < stage(job))) return;
    if (!job) fill(panel, top, buttons, output.element, bottom, changed, sent, last);
    if (job && job.status !== newer.status) announce(`${newer.package}: ${newer.status}`);
    job = newer;
    painters.forEach((paint) => paint(job));
    paintButtons({ job, revertible });
  }

  async function refresh() {
    try {
      show(await api.get(`api/jobs/${id}`, signal));
      ({ deliveries } = await api.get(`api/deliveries?job=${id}`, signal));
      paintDeliveries(deliveries);
      const change = await api.get(`api/jobs/${id}/diff`, signal);
      ({ revertible } = change);
      paintDiff(change.diff);
      paintButtons({ job, revertible });
    } catch (error) {
      // Once the job is on show, the offline banner says what is wrong.
      if (!job && !signal.aborted) fill(panel, panelTitle("Job"), failure(error, error.status !== 404 && refresh));
    }
  }

  const isSettled = () => !job || (job.finishedAt && deliveries.every((delivery) => delivery.state === "delivered"));
  live.on("job", (event) => {
    if (event.job !== id) return;
    show(event);
    if (event.finishedAt || event.status === "unconfirmed") refresh();
  }, signal);
  live.on("online", refresh, signal);
  live.on("tick", () => isSettled() || refresh(), signal);
  fill(panel, loading("Loading the job…"));
  refresh();
}

const STAGES = { queued: 0, unconfirmed: 2 };
const stage = (job) => (job.finishedAt ? 3 : (STAGES[job.status] ?? 1));

function heading(job) {
  return [
    panelTitle(job.package, badge(job.status)),
    job.error && notice(job.status === "duplicate" ? "" : "bad", sentence(job.error.message)),
    job.rolledBack && notice("warn", "Its changes were undone."),
    job.status === "rebooting" && notice("busy", "The device reboots. The job ends once it is back and the check has run."),
    job.notes?.map((note) => notice("warn", sentence(note))),
  ];
}

function results(job) {
  if (!job.finishedAt) return [];
  const unlisted = job.changeCount - job.changes.length;
  return [
    job.replies.length > 0 && section("Replies", replyRows(job)),
    job.changeCount > 0 && section(
      job.rolledBack ? "Changes, undone" : "Changes",
      rows(job.changes.map(({ path, change }) => row(code(path), badge(change)))),
      unlisted > 0 && muted(`and ${unlisted} more`),
    ),
    job.grants.includes("host") && section("Changes", muted("Not recorded: this job ran outside the sandbox.")),
  ];
}

function details(job) {
  const ran = job.finishedAt && !["rejected", "duplicate"].includes(job.status);
  return section("Details", facts([
    ["Job", code(job.job)],
    ["Received", `${time(job.receivedAt)}, by ${job.source}`],
    ["Sender", [job.sender?.login, job.sender?.address].filter(Boolean).join(" from ") || null],
    ["Took", job.finishedAt && duration(job.receivedAt, job.finishedAt)],
    ["Signer", job.signer ?? (ran && "None")],
    ["Grants", ran && (job.grants.length > 0 ? code(job.grants.join(", ")) : "None")],
    ["Exit code", job.exitCode],
    ["Error code", job.error && code(job.error.code)],
    ["SHA-256", job.sha256 && code(job.sha256)],
  ]));
}
