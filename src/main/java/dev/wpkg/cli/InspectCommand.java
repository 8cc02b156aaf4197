package dev.wpkg.cli;

import dev.wpkg.format.Contents;
import dev.wpkg.format.Entry;
import dev.wpkg.format.Limits;
import dev.wpkg.format.Manifest;
import dev.wpkg.format.PackageWarnings;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.ReturnAddress;
import dev.wpkg.format.Signature;
import dev.wpkg.format.Unpacker;
import dev.wpkg.format.age.AgeIdentities;
import dev.wpkg.format.delta.DeltaError;
import dev.wpkg.format.delta.DeltaHeader;
import dev.wpkg.format.delta.FlatPackage;
import dev.wpkg.format.delta.Patches;
import dev.wpkg.job.Work;
import dev.wpkg.text.Json;
import dev.wpkg.text.Printable;
import dev.wpkg.text.Units;
import dev.wpkg.trust.DeviceKeys;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.concurrent.Callable;
import java.util.stream.Collectors;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;

@Command(
    name = "inspect",
    description = "Shows what a package holds and would do. Nothing is unpacked or run.",
    footer = {"", "Example:", "  wpkg inspect timezone.wpk"})
final class InspectCommand implements Callable<Integer> {
  @Mixin private PackageOptions input;
  @Mixin private BaseOptions reading;
  @Mixin private HomeOptions options;

  @Override
  public Integer call() throws IOException {
    Json report = new Json().put("package", input.name());
    Contents contents;
    try (ScratchFolder scratch = new ScratchFolder()) {
      contents = read(scratch, report);
    } catch (Rejection rejection) {
      return PackageOptions.rejected(input.name(), rejection, input.json(), report);
    }
    describe(contents, report);
    if (contents.manifest().transfer().delta().isPresent()) {
      Terminal.err.println(
          "note: this is a delta. To see the package that it gives, add --base OLD.wpk.");
    }
    PackageWarnings.of(contents).forEach(warning -> Terminal.err.println("warning: " + warning));
    if (input.json()) {
      report
          .put("script", contents.manifest().script())
          .put("check", contents.manifest().check())
          .put("entries", contents.entries().stream().map(InspectCommand::describe).toList());
      Terminal.out.print(report.pretty());
    } else {
      print(report, contents);
    }
    return 0;
  }

  private Contents read(ScratchFolder scratch, Json report) throws Rejection, IOException {
    Limits limits = Limits.of(options.settings());
    Unpacker unpacker = new Unpacker(limits);
    Work<AgeIdentities> own = () -> new DeviceKeys(options.home()).identities();
    Path plain = reading.plain(input.file(), own, scratch, limits);
    Contents contents = unpacker.read(plain, Signature::verify);
    Optional<DeltaHeader> delta = contents.manifest().transfer().delta();
    report.put("encrypted", !plain.equals(input.file())).put("base", delta.map(DeltaHeader::base));
    if (delta.isEmpty() || !reading.hasBase()) {
      return contents;
    }
    Path base = reading.flatBase(contents.manifest(), own, scratch, limits);
    if (!FlatPackage.sha256(base).equals(delta.get().base())) {
      throw new Rejection(
          DeltaError.BASE_MISSING,
          "it is a delta from another package than --base names. Name the one that it was packed against.");
    }
    Path folder = Files.createDirectory(scratch.path().resolve("delta"));
    Path flat = scratch.path().resolve("flat");
    unpacker.unpack(plain, folder, Signature::verify);
    Patches.apply(delta.get(), base, folder.resolve(DeltaHeader.PATCH), flat, limits);
    return unpacker.unpackFlat(flat, contents, null);
  }

  private static void describe(Contents contents, Json report) {
    Manifest manifest = contents.manifest();
    String reply = manifest.replyWanted() ? "default" : "none";
    report
        .put("version", manifest.version())
        .put("key", contents.signature().map(signature -> signature.key().fingerprint()))
        .put("auth", manifest.auth().isPresent())
        .put("needs", manifest.needs())
        .put("format", manifest.format().name().toLowerCase(Locale.ROOT))
        .put("reply", manifest.replyTo().map(ReturnAddress::toString).orElse(reply))
        .put("timeout", manifest.timeout().map(Units::duration))
        .put("id", manifest.id())
        .put("sequence", manifest.sequence())
        .put("expires", manifest.expires())
        .put("require", manifest.requires())
        .put("stop", manifest.transaction().stop())
        .put("restart", manifest.transaction().restart())
        .put("reload", manifest.transaction().reload())
        .put("confirm", manifest.transaction().confirm().map(Units::duration))
        .put("revert", manifest.transaction().revert())
        .put("replyKey", manifest.transfer().replyKeys())
        .put("keep", manifest.transfer().keep().map(keep -> keep ? "yes" : "no"));
  }

  private static Json describe(Entry entry) {
    return new Json()
        .put("path", entry.path())
        .put("type", entry.type())
        .put("mode", entry.octalMode())
        .put("size", entry.size())
        .put("target", entry.type() == Entry.Type.LINK ? entry.target() : null);
  }

  private static void print(Json report, Contents contents) {
    List<List<String>> rows = new ArrayList<>();
    for (String name : report.names()) {
      String value = words(name, report.find(name, Object.class));
      if (!value.isEmpty()) {
        rows.add(List.of(name, value));
      }
    }
    Terminal.table(rows);
    Terminal.out.println();
    Terminal.out.println(Printable.lines(contents.manifest().commands()));
    Terminal.table(
        contents.entries().stream()
            .map(entry -> List.of(entry.octalMode(), size(entry), name(entry)))
            .toList());
  }

  /** Returns "" for what the package does not use. */
  private static String words(String name, Optional<Object> value) {
    if (value.isEmpty()) {
      return switch (name) {
        case "key" -> "not signed";
        case "needs" -> "the device's default grants";
        default -> "";
      };
    } else if (value.get() instanceof List<?> items) {
      String joined = items.stream().map(String::valueOf).collect(Collectors.joining(", "));
      return items.isEmpty() && name.equals("needs") ? "none" : joined;
    } else if (value.get() instanceof Boolean set) {
      return !set ? "" : name.equals("encrypted") ? "yes" : "set";
    }
    return value.get().toString();
  }

  private static String size(Entry entry) {
    return entry.type() == Entry.Type.FILE ? Units.size(entry.size()) : entry.type().toString();
  }

  private static String name(Entry entry) {
    return entry.type() == Entry.Type.LINK ? entry.path() + " -> " + entry.target() : entry.path();
  }
}
