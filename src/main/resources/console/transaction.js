// A job's diff, and the buttons that cancel, confirm or revert it.

import * as api from "./api.js";
import { action, el, muted, row, rows, section } from "./dom.js";

const TONES = [[/^(diff|---|\+\+\+) /, "file"], [/^@@/, "hunk"], [/^(\+|new )/, "added"], [/^(-|old |deleted )/, "removed"]];

/** Offers what can be done with the job as it stands. `show` takes the job's new state. */
export function controls({ job, revertible }, show) {
  const ask = (what) => async () => show(await api.post(`api/jobs/${job.job}/${what}`));
  const cancel = () => action("Cancel", `Cancel ${job.package}`, ask("cancel"));
  if (job.status === "unconfirmed") {
    const text = "Its check has passed. The change is undone unless you confirm it in time.";
    return rows([row(text, action("Confirm", `Confirm ${job.package}`, ask("confirm")), cancel())]);
  } else if (!job.finishedAt) {
    return rows([row(muted(job.status === "queued" ? "It has not started." : "Cancelling stops it and undoes its changes."), cancel())]);
  }
  return revertible && rows([row(muted("Its files and services can be put back."), action("Revert", `Revert ${job.package}`, () => revert(job)))]);
}

async function revert(job) {
  if (confirm(`Take back the changes of ${job.package}? Its services are restarted.`)) {
    location.assign(`#/jobs/${(await api.post(`api/jobs/${job.job}/revert`)).job}`);
  }
}

export function diffView(diff) {
  const line = (text) => el("span", { class: TONES.find(([start]) => start.test(text))?.[1] }, `${text}\n`);
  return diff && section("Diff", el("pre", { class: "diff", tabindex: 0 }, diff.trimEnd().split("\n").map(line)));
}
