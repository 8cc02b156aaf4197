// What a package would do, as the device reads it.

import { badge, code, el, facts, muted, notice, panelTitle, row, rows, section } from "./dom.js";
import { count, meaning, sentence, size, time } from "./format.js";

export function preview(name, { accepted, error, contents, sha256, size: bytes }) {
  return [
    panelTitle(name, badge(accepted ? "would run" : error.code === "duplicate" ? "duplicate" : "would be rejected")),
    accepted ? notice("", "Nothing has run yet. This is what the package would do.") : notice("bad", sentence(error.message)),
    contents && [
      section("Signer", signer(contents)),
      section("Grants", grants(contents.grants)),
      section("Commands", el("pre", { class: "commands" }, contents.commands)),
      files(contents),
    ],
    facts([
      ["Replies to", contents?.replyTo && code(contents.replyTo)],
      ["Time limit", contents?.timeout],
      ["Runs once as", contents?.id],
      ["Sequence", contents?.sequence],
      ["Expires", contents?.expires && time(contents.expires)],
      ["Requires", contents?.require.join(", ")],
      ["Size", size(bytes)],
      ["SHA-256", code(sha256)],
    ]),
  ];
}

function signer({ signer: name, key }) {
  if (!key) return muted("None: the package is not signed.");
  const verdict = name ? [el("strong", {}, name), ", trusted by this device"] : "Not trusted: the signature names this key";
  return [el("p", {}, verdict), muted(code(key))];
}

function grants(asked) {
  if (asked.length === 0) return muted("None: it runs in the sandbox, without network, and cannot change the device.");
  return rows(asked.map((grant) => (grant === "host"
    ? el("li", {}, notice("warn", code(grant), ": ", meaning(grant)))
    : row([code(grant), muted(meaning(grant))]))));
}

function files({ files: listed, fileCount, unpackedSize }) {
  return el(
    "details",
    {},
    el("summary", {}, `${count(fileCount, "file")}, ${size(unpackedSize)} unpacked`),
    rows(listed.map((file) => row(code(file.path), muted(size(file.size))))),
    fileCount > listed.length && muted(`and ${fileCount - listed.length} more`),
  );
}
