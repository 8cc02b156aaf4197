// The device: its queues, transports, deliveries and facts.

import * as api from "./api.js";
import { deliveryRows } from "./deliveries.js";
import { badge, el, empty, facts, failure, fill, loading, muted, painter, prose, row, rows } from "./dom.js";
import { size } from "./format.js";
import * as live from "./live.js";

/** How many of the newest to list. What needs attention comes first. */
const LISTED = { "given-up": 50, pending: 50, delivered: 5 };

const card = (title, content) => el("section", { class: "card" }, el("h2", {}, title), content);
const wide = (content) => el("div", { class: "wide" }, content);

export function showDevice(page, signal) {
  const paint = painter(page, ([status, ...lists]) => render(status, lists.flatMap((list) => list.deliveries), refresh));
  let shown = false;

  async function refresh() {
    const lists = Object.entries(LISTED).map(([state, limit]) => `api/deliveries?state=${state}&limit=${limit}`);
    try {
      paint(await Promise.all(["api/status", ...lists].map((path) => api.get(path, signal))));
      shown = true;
    } catch (error) {
      // Once the device is on show, the offline banner says what is wrong.
      if (!shown && !signal.aborted) fill(page, wide(failure(error, refresh)));
    }
  }

  live.on("online", refresh, signal);
  live.on("tick", refresh, signal);
  fill(page, wide(loading("Loading the device…")));
  refresh();
}

function render(status, deliveries, refresh) {
  const figures = [
    ["Jobs running", status.jobs.running + status.jobs.rebooting],
    ["Jobs queued", status.jobs.queued],
    ["Deliveries pending", status.deliveries.pending],
    ["Deliveries given up", status.deliveries.givenUp],
  ];
  const about = [...Object.entries(status.facts), ["wpkg", status.version], ["package limit", size(status.packageLimit)]];
  return [
    el("dl", { class: "figures wide" }, figures.map(([name, value]) =>
      el("div", { class: "card" }, el("dt", { class: "muted" }, name), el("dd", {}, value)))),
    card("Transports", rows(status.transports.map(({ name, state, detail }) => row([name, muted(prose(detail))], badge(state))))),
    el(
      "div",
      { class: "column" },
      card("Deliveries", deliveries.length > 0
        ? deliveryRows(deliveries, refresh)
        : empty("No deliveries", "Replies that go to a stick, a phone or a server are listed here.")),
      card("Facts", facts(about)),
    ),
  ];
}
