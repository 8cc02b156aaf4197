package dev.wpkg.format.manifest;

import dev.wpkg.format.Grant;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.TransactionTags;
import java.util.List;
import java.util.Set;

/** Refuses tags and grants that are each valid, and together promise what cannot be kept. */
record ManifestRules(
    List<ManifestSection> sections, Set<Grant> needs, TransactionTags transaction) {
  void check(boolean staged) throws Rejection {
    boolean host = Grant.has(needs, Grant.Kind.HOST);
    if (staged && host && Grant.has(needs, Grant.Kind.WRITE)) {
      throw bad(
          ManifestTag.NEEDS,
          "host beside write: would undo nothing. Drop host and name services in %wpkg-restart, or drop the write grants");
    } else if (host && transaction.confirm().isPresent()) {
      throw bad(
          ManifestTag.CONFIRM,
          "%wpkg-confirm promises an undo, and host has none. Ask for write: and service: grants in its place");
    } else if (transaction.revert().isPresent()
        && (has(ManifestTag.PREPARE)
            || has(ManifestTag.OUTPUT)
            || !transaction.services().isEmpty()
            || host)) {
      throw bad(
          ManifestTag.REVERT,
          "a package with %wpkg-revert has no commands, services or host grant of its own. Send those in another package");
    }
    for (ManifestTag tag : List.of(ManifestTag.KEEP, ManifestTag.DELTA)) {
      if (has(tag) && !has(ManifestTag.SEQUENCE)) {
        throw bad(
            tag,
            tag
                + " needs a sequence, under whose name the base is kept. Add a line such as %wpkg-sequence: app 1");
      }
    }
    if (has(ManifestTag.DELTA)
        && (has(ManifestTag.PREPARE) || has(ManifestTag.OUTPUT) || has(ManifestTag.CHECK))) {
      throw bad(
          ManifestTag.DELTA,
          "%wpkg-delta is written by wpkg pack --base, and goes with no commands. Remove the line");
    }
    if (!host) {
      requireGrants(ManifestTag.STOP, transaction.stop());
      requireGrants(ManifestTag.RESTART, transaction.restart());
      requireGrants(ManifestTag.RELOAD, transaction.reload());
    }
    if (staged
        && has(ManifestTag.OUTPUT)
        && sections.stream()
            .filter(section -> section.tag() == ManifestTag.PREPARE)
            .anyMatch(ManifestRules::namesInterpreter)) {
      throw bad(
          ManifestTag.OUTPUT,
          "%wpkg-output works only with sh, and the commands start with #!. Print the text from the commands");
    }
  }

  private void requireGrants(ManifestTag tag, List<String> services) throws Rejection {
    for (String name : services) {
      if (!needs.contains(Grant.parse("service:" + name))) {
        throw bad(tag, tag + " names " + name + ". Add service:" + name + " to %wpkg-needs");
      }
    }
  }

  private static boolean namesInterpreter(ManifestSection section) {
    return String.join("\n", section.body()).stripLeading().startsWith("#!");
  }

  private boolean has(ManifestTag tag) {
    return sections.stream().anyMatch(section -> section.tag() == tag);
  }

  private Rejection bad(ManifestTag tag, String problem) {
    return ManifestSection.bad(
        sections.stream().filter(section -> section.tag() == tag).findFirst().orElseThrow().line(),
        problem);
  }
}
