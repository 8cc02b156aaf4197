// Takes a chosen or dropped file through its preview to a job.

import * as api from "./api.js";
import { announce, byId, el, failure, fill, loading, muted, notice, panelTitle } from "./dom.js";
import { size } from "./format.js";
import { preview } from "./preview.js";

let chosen = [];

export const isChosen = () => chosen.length > 0;

/** Calls back when the user has picked a file, or dropped one anywhere on the page. */
export function watchForFiles(onChosen) {
  const choose = (files) => {
    if (files.length === 0) return;
    chosen = [...files];
    onChosen();
  };
  const input = byId("file");
  input.addEventListener("change", () => {
    choose(input.files);
    input.value = "";
  });
  for (const type of ["dragover", "dragleave", "drop"]) {
    addEventListener(type, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      document.body.classList.toggle("dragging", type === "dragover");
      if (type === "drop") choose(event.dataTransfer.files);
    });
  }
}

export function showSend(panel, signal) {
  const [file] = chosen;
  // One key for all attempts, so that trying again after a lost answer cannot run the package twice.
  const key = `console-${crypto.getRandomValues(new Uint32Array(4)).join("-")}`;
  signal.addEventListener("abort", () => chosen[0] === file && (chosen = []));

  const leave = (text) => el("button", { click: () => location.replace("#/"), "data-key": "leave" }, text);
  const actions = (...buttons) => el("div", { class: "actions" }, buttons);
  const show = (...content) => signal.aborted || fill(panel, panelTitle(file.name), content);

  function transfer(verb, method, path, headers) {
    const bar = el("progress", { max: file.size || 1, value: 0, "aria-label": verb });
    const words = muted(`${verb}…`);
    show(el("div", {}, bar, words), actions(leave("Cancel")));
    const progress = (sent) => {
      bar.value = sent;
      fill(words, sent < file.size ? `${verb}: ${size(sent)} of ${size(file.size)}` : "Sent. Waiting for the device…");
    };
    return api.upload(method, path, file, { headers, signal, progress });
  }

  async function inspect() {
    try {
      show(loading("Asking the device…"));
      const { packageLimit } = await api.get("api/status", signal);
      if (file.size > packageLimit) {
        refuse(`It is ${size(file.size)}, and this device takes ${size(packageLimit)}. Make it smaller, or raise limits.package.`);
        return;
      }
      const report = await transfer("Uploading for the preview", "POST", "api/inspect");
      const go = report.accepted && el("button", { id: "run", class: "primary", click: run }, "Run on this device");
      fill(panel, preview(file.name, report), actions(go, leave(go ? "Cancel" : "Close")));
      announce(report.accepted ? "The preview is ready. The device would accept this package." : report.error.message);
    } catch (error) {
      show(failure(error, inspect), actions(leave("Close")));
    }
  }

  async function run() {
    try {
      const path = `api/packages/${encodeURIComponent(file.name)}`;
      const job = await transfer("Uploading to run", "PUT", path, { "Idempotency-Key": key });
      location.replace(`#/jobs/${job.job}`);
    } catch (error) {
      show(failure(error, run), actions(leave("Close")));
    }
  }

  function refuse(why) {
    show(notice("bad", why), actions(leave("Close")));
    announce(why);
  }

  if (chosen.length > 1) {
    refuse(`You dropped ${chosen.length} files. Send one package at a time.`);
  } else if (!/^[^.].*\.wpk(\.zip)?$/is.test(file.name)) {
    refuse("This is not a package: its name must end in .wpk or .wpk.zip. Make one with `wpkg pack DIR`.");
  } else {
    inspect();
  }
}
