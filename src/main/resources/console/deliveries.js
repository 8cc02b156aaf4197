// Replies on their way to return addresses.

import * as api from "./api.js";
import { action, badge, code, el, muted, prose, row, rows } from "./dom.js";
import { count, sentence, time } from "./format.js";

/** Lists deliveries. `changed` is called after one has been queued again. */
export function deliveryRows(deliveries, changed) {
  return rows(deliveries.map((delivery) => {
    const retry = async () => {
      await api.post(`api/deliveries/${delivery.delivery}/retry`);
      await changed();
    };
    const open = delivery.state !== "delivered";
    return row(
      [
        el("span", {}, code(delivery.address), " ", badge(delivery.state)),
        muted(cargo(delivery), ` · ${count(delivery.attempts, "attempt")} · ${time(delivery.updatedAt)}`),
        open && delivery.reason && muted(prose(sentence(delivery.reason))),
      ],
      open && action("Retry", `Retry delivery ${delivery.delivery}`, retry),
    );
  }));
}

/** A file from the outbox belongs to no job. */
function cargo({ job, files, receipt, delivery }) {
  const names = [...files, ...(receipt ? ["receipt"] : [])].join(", ");
  return job.startsWith("file-") ? names : el("a", { href: `#/jobs/${job}`, "data-key": `job of ${delivery}` }, names);
}
