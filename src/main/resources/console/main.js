// Starts the console, and shows the view that the address names.

import * as api from "./api.js";
import { showDevice } from "./device.js";
import { badge, byId, el, fill, muted } from "./dom.js";
import { markOpened, startHistory } from "./history.js";
import { showJob } from "./job.js";
import * as live from "./live.js";
import { isChosen, showSend, watchForFiles } from "./send.js";
import { askForToken, signOut } from "./sign-in.js";

/** Aborts when the view that is on show goes away. */
let view = new AbortController();

if (!api.isSignedIn()) {
  await askForToken();
}
byId("console").hidden = false;
byId("sign-out").addEventListener("click", () => signOut());
api.session.addEventListener("refused", () => signOut("The device no longer takes that token. Sign in again."));
addEventListener("hashchange", () => route(true));

showConnection("connecting");
live.on("online", () => {
  showConnection("live");
  nameDevice();
});
live.on("offline", (error) => {
  const cause = error?.status ? error.message : "The device does not answer.";
  showConnection("offline", `${cause} What you see may be out of date. Reconnecting…`);
});
live.start();
startHistory();
watchForFiles(() => (location.hash === "#/send" ? route(true) : location.assign("#/send")));
route(false);

function route(moveFocus) {
  view.abort();
  view = new AbortController();
  const job = /^#\/jobs\/([\w-]+)$/.exec(location.hash)?.[1];
  const sending = location.hash === "#/send" && isChosen();
  const page = location.hash === "#/device" ? "device" : "jobs";
  for (const name of ["jobs", "device"]) {
    byId(name).hidden = name !== page;
    byId(`to-${name}`).ariaCurrent = name === page ? "page" : null;
  }
  byId("jobs").classList.toggle("opened", sending || job !== undefined);
  const leftRow = markOpened(job);

  const target = byId(page === "device" ? "device" : "panel");
  if (page === "device") {
    showDevice(target, view.signal);
  } else if (job) {
    showJob(target, job, view.signal);
  } else if (sending) {
    showSend(target, view.signal);
  } else {
    const hint = muted("Send a package, or open a job to see its output, replies and changes.");
    fill(target, el("div", { class: "empty" }, el("h2", { id: "panel-title" }, "No job is open"), hint));
    if (moveFocus) (leftRow ?? byId("file")).focus();
    return;
  }
  if (moveFocus) {
    scrollTo(0, 0);
    target.focus({ preventScroll: true });
  }
}

function showConnection(state, warning = "") {
  fill(byId("connection"), badge(state));
  if (byId("offline").textContent !== warning) fill(byId("offline"), warning);
}

async function nameDevice() {
  // A failure shows as the lost connection that it is.
  const status = await api.get("api/status").catch(() => null);
  if (status) {
    fill(byId("device-name"), status.device);
    document.title = `${status.device} · wpkg`;
  }
}
