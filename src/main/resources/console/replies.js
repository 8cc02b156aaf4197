// A job's reply files.

import * as api from "./api.js";
import { action, el, row, rows } from "./dom.js";

const SHOWN_CHARACTERS = 64_000;

const path = (job, name) => `api/jobs/${job.job}/replies/${encodeURIComponent(name)}`;

export function replyRows(job) {
  return rows(job.replies.map((name) => row(name, action("Download", `Download ${name}`, () => download(job, name)))));
}

/** Returns the start of a reply as text, without fetching the rest. */
export async function readStart(job, name, signal) {
  const response = await api.request(path(job, name), { signal });
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let text = "";
  while (text.length <= SHOWN_CHARACTERS) {
    const { value, done } = await reader.read();
    if (done) return { text, whole: true };
    text += value;
  }
  await reader.cancel();
  return { text: text.slice(0, SHOWN_CHARACTERS), whole: false };
}

/**
 * The threat: a blob has this page's origin, so an HTML reply opened as one could read the token.
 * It therefore loses its type, and its address goes only to a download link that is never in the page.
 */
async function download(job, name) {
  const reply = await (await api.request(path(job, name))).blob();
  const href = URL.createObjectURL(new Blob([reply], { type: "application/octet-stream" }));
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 10_000);
}
