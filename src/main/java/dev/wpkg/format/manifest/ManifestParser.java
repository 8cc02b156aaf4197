package dev.wpkg.format.manifest;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Excerpt;
import dev.wpkg.format.Grant;
import dev.wpkg.format.Limits;
import dev.wpkg.format.Manifest;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.ReplyFormat;
import dev.wpkg.format.Requirement;
import dev.wpkg.format.ReturnAddress;
import dev.wpkg.format.Sequence;
import dev.wpkg.format.TransactionTags;
import dev.wpkg.format.TransferTags;
import dev.wpkg.format.age.AgeRecipients;
import dev.wpkg.format.delta.DeltaHeader;
import dev.wpkg.text.Printable;
import dev.wpkg.text.SavedText;
import dev.wpkg.text.Units;
import java.time.DateTimeException;
import java.time.Duration;
import java.time.Instant;
import java.time.LocalDate;
import java.time.OffsetDateTime;
import java.time.ZoneOffset;
import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.Function;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** Reads the values of the tags. A bad one is rejected with its line number. */
@Internal
public final class ManifestParser {
  private static final String OLD = "0.0.1";
  private static final String STAGED = "3";
  private static final int MOST_ITEMS = 256;
  private static final int LONGEST_NAME = 200;
  private static final Pattern SEQUENCE = Pattern.compile("(\\S{1,200})\\h+(\\d{1,18})");
  private static final Pattern REQUIREMENT =
      Pattern.compile("([^=\\s]{1,200})\\h*+=\\h*+(.{0,200})");

  private final List<ManifestSection> sections;

  private ManifestParser(List<ManifestSection> sections) {
    this.sections = sections;
  }

  /** Parses a manifest. One without commands installs {@code debs}, if there are any. */
  public static Manifest parse(byte[] bytes, List<String> debs) throws Rejection {
    if (bytes.length > Limits.MANIFEST_BYTES) {
      throw tooLarge();
    }
    List<ManifestSection> sections = ManifestSection.split(SavedText.decode(bytes));
    if (sections.isEmpty()) {
      throw new Rejection(
          "bad-manifest", "wpkg.pif has no tags. Put the commands under a line %wpkg-prepare:.");
    }
    return new ManifestParser(sections).manifest(debs);
  }

  /** Returns what a package of .deb files does when it has no wpkg.pif. */
  public static Manifest installing(List<String> debs) throws Rejection {
    return new ManifestParser(List.of()).manifest(debs);
  }

  public static Rejection tooLarge() {
    return new Rejection(
        "bad-manifest",
        "wpkg.pif is larger than "
            + Units.size(Limits.MANIFEST_BYTES)
            + ". Move long scripts and data into files beside it.");
  }

  private Manifest manifest(List<String> debs) throws Rejection {
    String version = one(ManifestTag.VERSION, ManifestParser::version).orElse("2");
    boolean old = version.equals(OLD);
    if (old && sections.get(0).tag() != ManifestTag.VERSION) {
      throw ManifestSection.bad(
          all(ManifestTag.VERSION).get(0).line(),
          "%wpkg-version: 0.0.1 must be the first tag. Move it up");
    }
    List<ManifestSection> steps = all(ManifestTag.PREPARE, ManifestTag.OUTPUT);
    boolean staged = version.equals(STAGED);
    TransactionTags transaction = transaction();
    boolean installs = steps.isEmpty() && !debs.isEmpty() && !old && transaction.revert().isEmpty();
    Set<Grant> needs = new LinkedHashSet<>();
    items(ManifestTag.NEEDS, ",", ManifestParser::grant)
        .forEach(grant -> grant.ifPresent(needs::add));
    if (installs && !Grant.has(needs, Grant.Kind.HOST)) {
      needs.add(Grant.parse(staged ? "write:/" : "host"));
    }
    new ManifestRules(sections, needs, transaction).check(staged);
    String script =
        installs
            ? ShellScripts.install(debs, Grant.has(needs, Grant.Kind.HOST))
            : ShellScripts.of(steps, old);
    return new Manifest(
        version,
        script,
        Optional.of(ShellScripts.of(all(ManifestTag.CHECK), old)).filter(check -> !check.isEmpty()),
        (installs ? ManifestTag.PREPARE + ":\n" + ShellScripts.dpkgCommand(debs) : "") + commands(),
        one(ManifestTag.FORMAT, ManifestParser::format).orElse(ReplyFormat.ASCII),
        !one(ManifestTag.REPLY, "none"::equalsIgnoreCase).orElse(false),
        one(ManifestTag.REPLY, ManifestParser::address).flatMap(address -> address),
        one(ManifestTag.AUTH, secret -> secret).filter(secret -> !secret.isEmpty()),
        installs || transaction.revert().isPresent() || !all(ManifestTag.NEEDS).isEmpty()
            ? Optional.of(List.copyOf(needs))
            : Optional.empty(),
        one(ManifestTag.TIMEOUT, ManifestParser::timeout),
        one(ManifestTag.ID, ManifestParser::id),
        one(ManifestTag.SEQUENCE, ManifestParser::sequence),
        one(ManifestTag.EXPIRES, ManifestParser::expiry),
        items(ManifestTag.REQUIRE, "\n", ManifestParser::requirement),
        transaction,
        transfer());
  }

  private TransferTags transfer() throws Rejection {
    List<String> replyKeys =
        items(ManifestTag.REPLY_KEY, "[,\\h]", AgeRecipients::parse).stream().distinct().toList();
    // An empty tag must not send in plain what its author meant to hide.
    if (replyKeys.isEmpty() && !all(ManifestTag.REPLY_KEY).isEmpty()) {
      throw ManifestSection.bad(
          all(ManifestTag.REPLY_KEY).get(0).line(),
          ManifestTag.REPLY_KEY + ": expected an age recipient such as age1ql3z...");
    }
    return new TransferTags(
        replyKeys,
        one(ManifestTag.KEEP, ManifestParser::yesOrNo),
        one(ManifestTag.DELTA, DeltaHeader::parse));
  }

  private static boolean yesOrNo(String text) {
    if (!text.matches("(?i)yes|no")) {
      throw new IllegalArgumentException("expected yes or no");
    }
    return text.equalsIgnoreCase("yes");
  }

  private TransactionTags transaction() throws Rejection {
    return new TransactionTags(
        services(ManifestTag.STOP),
        services(ManifestTag.RESTART),
        services(ManifestTag.RELOAD),
        one(ManifestTag.CONFIRM, ManifestParser::timeout),
        one(ManifestTag.REVERT, ManifestParser::id));
  }

  private List<String> services(ManifestTag tag) throws Rejection {
    List<String> names = items(tag, "[,\\h]", ManifestParser::service).stream().distinct().toList();
    if (names.isEmpty() && !all(tag).isEmpty()) {
      throw ManifestSection.bad(
          all(tag).get(0).line(), tag + ": expected the names of services, such as nginx");
    }
    return names;
  }

  private static String service(String name) {
    if (!name.matches("[A-Za-z0-9_][A-Za-z0-9_.@:+-]{0,199}")) {
      throw new IllegalArgumentException(
          "expected a service's name, of letters, digits and _ . @ : + -");
    }
    return name;
  }

  private String commands() {
    StringBuilder text = new StringBuilder();
    for (ManifestSection section :
        all(ManifestTag.PREPARE, ManifestTag.OUTPUT, ManifestTag.CHECK)) {
      text.append(section.tag()).append(":\n");
      section.body().forEach(line -> text.append(line).append('\n'));
    }
    return text.toString();
  }

  private List<ManifestSection> all(ManifestTag... tags) {
    List<ManifestTag> wanted = List.of(tags);
    return sections.stream().filter(section -> wanted.contains(section.tag())).toList();
  }

  private <T> Optional<T> one(ManifestTag tag, Function<String, T> parser) throws Rejection {
    List<ManifestSection> found = all(tag);
    if (found.isEmpty()) {
      return Optional.empty();
    }
    ManifestSection first = found.get(0);
    if (found.size() > 1) {
      throw ManifestSection.bad(
          found.get(1).line(), tag + " is already on line " + first.line() + ". Keep one of them");
    }
    return Optional.of(read(tag, first.line(), first.value(), parser));
  }

  private <T> List<T> items(ManifestTag tag, String separator, Function<String, T> parser)
      throws Rejection {
    List<T> items = new ArrayList<>();
    for (ManifestSection section : all(tag)) {
      for (int i = 0; i < section.lines().size(); i++) {
        String line = ManifestSection.trim(section.lines().get(i));
        if (line.startsWith("#")) {
          continue;
        }
        for (String item : line.split(separator, -1)) {
          if (!ManifestSection.trim(item).isEmpty()) {
            items.add(read(tag, section.line() + i, ManifestSection.trim(item), parser));
          }
          if (items.size() > MOST_ITEMS) {
            throw ManifestSection.bad(
                section.line() + i, tag + " takes at most " + MOST_ITEMS + " items");
          }
        }
      }
    }
    return List.copyOf(items);
  }

  private static <T> T read(ManifestTag tag, int line, String value, Function<String, T> parser)
      throws Rejection {
    try {
      return parser.apply(value);
    } catch (IllegalArgumentException e) {
      // An address may hold a password, and a key may be the secret half.
      String found =
          tag == ManifestTag.REPLY || tag == ManifestTag.REPLY_KEY
              ? ""
              : ", found " + Excerpt.of(value);
      throw ManifestSection.bad(line, tag + ": " + e.getMessage() + found);
    }
  }

  private static String version(String text) {
    return switch (text) {
      case OLD -> OLD;
      case "2", "2.0" -> "2";
      case "3", "3.0" -> STAGED;
      default -> throw new IllegalArgumentException("expected 0.0.1, 2 or 3");
    };
  }

  private static ReplyFormat format(String text) {
    return Stream.of(ReplyFormat.values())
        .filter(format -> format.name().equalsIgnoreCase(text))
        .findFirst()
        .orElseThrow(
            () -> new IllegalArgumentException("expected ascii, vcf, vmg, vnt, vcs, html or tgz"));
  }

  private static Optional<ReturnAddress> address(String text) {
    return text.equalsIgnoreCase("default") || text.equalsIgnoreCase("none")
        ? Optional.empty()
        : Optional.of(ReturnAddress.parse(text));
  }

  private static Optional<Grant> grant(String text) {
    if (text.length() > Limits.PATH_BYTES) {
      throw new IllegalArgumentException("expected at most " + Limits.PATH_BYTES + " characters");
    }
    Optional<Grant> grant =
        text.equalsIgnoreCase("none") ? Optional.empty() : Optional.of(Grant.parse(text));
    // Only a key holds a glob; a package names each service.
    grant.map(Grant::service).ifPresent(ManifestParser::service);
    return grant;
  }

  private static Duration timeout(String text) {
    Duration timeout = Units.parseDuration(text);
    if (timeout.isZero()) {
      throw new IllegalArgumentException("expected a duration above zero");
    }
    return timeout;
  }

  private static String id(String text) {
    if (text.isEmpty() || text.length() > LONGEST_NAME || !Printable.line(text).equals(text)) {
      throw new IllegalArgumentException("expected 1 to " + LONGEST_NAME + " printable characters");
    }
    return text;
  }

  private static Sequence sequence(String text) {
    Matcher parts = SEQUENCE.matcher(text);
    if (!parts.matches()) {
      throw new IllegalArgumentException("expected a name and a whole number, such as firmware 12");
    }
    return new Sequence(id(ManifestSection.trim(parts.group(1))), Long.parseLong(parts.group(2)));
  }

  private static Instant expiry(String text) {
    try {
      return text.length() <= "2030-12-31".length()
          ? LocalDate.parse(text).plusDays(1).atStartOfDay(ZoneOffset.UTC).toInstant()
          : OffsetDateTime.parse(
                  text.replaceFirst(" ", "T").replaceFirst("([+-]\\d\\d)(\\d\\d)$", "$1:$2"))
              .toInstant();
    } catch (DateTimeException e) {
      throw new IllegalArgumentException(
          "expected a date such as 2030-12-31, or a time with its zone such as"
              + " 2030-12-31T18:00:00Z",
          e);
    }
  }

  private static Requirement requirement(String text) {
    Matcher parts = REQUIREMENT.matcher(text);
    if (!parts.matches()) {
      throw new IllegalArgumentException("expected FACT=GLOB, such as arch=aarch64");
    }
    return new Requirement(ManifestSection.trim(parts.group(1)), parts.group(2));
  }
}
