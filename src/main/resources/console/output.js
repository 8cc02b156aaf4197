// A job's output: as it is printed, or for a job that this page did not see run, from its reply.

import { el, fill, section } from "./dom.js";
import * as live from "./live.js";
import { readStart } from "./replies.js";

const TEXT = ["txt", "html", "vcf", "vcs", "vmg", "vnt"];
const COLOURS = /\x1b\[[\d;?]*[A-Za-z]/g;
const PAINT_MS = 80;

export function outputView(id, signal) {
  const screen = el("pre", { class: "output", tabindex: 0, role: "group", "aria-label": "Output" });
  const element = section("Output", screen);
  let fromReply = false;
  let due;

  function paint(pieces, follow) {
    const atEnd = screen.scrollHeight - screen.scrollTop - screen.clientHeight < 24;
    fill(screen, pieces.map(({ stream, text }) =>
      el("span", { class: stream }, text.replace(COLOURS, "").replace(/\r\n?/g, "\n"))));
    if (follow && atEnd) screen.scrollTop = screen.scrollHeight;
  }

  async function paintKept(job) {
    const stem = job.package.replace(/\.wpk(\.zip)?$/i, "");
    const name = TEXT.map((suffix) => `${stem}.${suffix}`).find((reply) => job.replies.includes(reply));
    const pieces = [];
    try {
      if (name) {
        screen.dataset.empty = "Loading…";
        const { text, whole } = await readStart(job, name, signal);
        pieces.push({ stream: "stdout", text }, !whole && { stream: "gap", text: `… the rest is in ${name} …` });
      }
    } catch (error) {
      fromReply = false;
      pieces.push({ stream: "gap", text: error.message });
    }
    pieces.push({ stream: "stderr", text: job.stderr });
    screen.dataset.empty = "No output was kept.";
    paint(pieces.filter((piece) => piece.text), false);
  }

  function show(job) {
    element.hidden = ["rejected", "duplicate"].includes(job.status);
    const seen = live.outputOf(id);
    if (seen || !job.finishedAt) {
      screen.dataset.empty = job.finishedAt ? "It printed nothing." : job.status === "queued" ? "Waiting for its turn…" : "Nothing printed yet…";
      if (seen && !screen.hasChildNodes()) paint(seen, true);
    } else if (!fromReply) {
      fromReply = true;
      paintKept(job);
    }
  }

  live.on("output", (job) => {
    if (job !== id || due) return;
    due = setTimeout(() => {
      due = null;
      paint(live.outputOf(id) ?? [], true);
    }, PAINT_MS);
  }, signal);
  return { element, show };
}
