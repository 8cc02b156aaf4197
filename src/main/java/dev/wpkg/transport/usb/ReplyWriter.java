package dev.wpkg.transport.usb;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.job.Job;
import dev.wpkg.job.Parcel;
import dev.wpkg.job.Receipt;
import dev.wpkg.job.Undeliverable;
import dev.wpkg.os.Folders;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;

/** Writes a parcel onto a stick: each file whole or not at all, and the receipt last. */
final class ReplyWriter {
  private static final int DEEPEST = 16;
  private static final int MOST_VARIANTS = 100;

  private final String device;

  ReplyWriter(String device) {
    this.device = device;
  }

  /** {@code path} leads from the stick's top to the folder, or to the main reply's new name. */
  void write(Parcel parcel, StickFolder root, List<String> path) throws IOException {
    boolean renames = !parcel.address().namesFolder() && !path.isEmpty();
    List<String> place =
        path.isEmpty()
            ? StickLayout.replies(root)
            : checked(path.subList(0, path.size() - (renames ? 1 : 0)));
    String draft = ".wpkg-" + Integer.toHexString(device.hashCode()) + ".part";
    try (StickFolder folder = root.create(place)) {
      ReplyNames names = new ReplyNames(device, variant(parcel, folder));
      Optional<String> receipt = parcel.receiptFile().map(file -> names.next(Folders.name(file)));
      // An older receipt must not vouch for a mix of old and new replies. This job's own stays,
      // for if the writing then failed, the package would run again.
      if (receipt.isPresent()
          && StickLayout.receipt(folder, Path.of(receipt.get()))
              .filter(there -> there.job().equals(parcel.delivery().job()))
              .isEmpty()) {
        folder.delete(receipt.get());
        folder.delete(receipt.get() + ".sig");
      }
      for (Path reply : parcel.replies()) {
        boolean main = reply.equals(parcel.replies().get(0));
        String name = renames && main ? path.get(path.size() - 1) : ownName(parcel, reply);
        folder.write(reply, names.next(name), draft);
      }
      if (receipt.isPresent()) {
        Optional<Path> signature = parcel.signatureFile();
        if (signature.isPresent()) {
          folder.write(signature.get(), receipt.get() + ".sig", draft);
        }
        folder.write(parcel.receiptFile().orElseThrow(), receipt.get(), draft);
      }
    }
  }

  /** Two packages on one stick may each leave a {@code report.txt}. */
  private static String ownName(Parcel parcel, Path reply) {
    String prefix = parcel.job().map(job -> job.name().stem() + ".").orElse("");
    String name = Folders.name(reply);
    return name.regionMatches(true, 0, prefix, 0, prefix.length()) ? name : prefix + name;
  }

  /** Keeps {@code a.wpk.zip} from replacing the receipt of {@code a.wpk}, which would run again. */
  private int variant(Parcel parcel, StickFolder folder) throws IOException {
    int variant = 1;
    while (variant < MOST_VARIANTS && parcel.job().isPresent()) {
      Job job = parcel.job().get();
      Optional<Receipt> there =
          StickLayout.receipt(
              folder, Path.of(new ReplyNames(device, variant).next(job.receiptName())));
      if (there.isEmpty()
          || (there.get().device().equals(device)
              && there.get().packageName().equalsIgnoreCase(job.name().fileName()))) {
        break;
      }
      variant++;
    }
    return variant;
  }

  private static List<String> checked(List<String> folders) throws Undeliverable {
    if (folders.size() > DEEPEST
        || folders.stream().anyMatch(name -> name.getBytes(UTF_8).length >= 255)) {
      throw new Undeliverable(
          "expected at most " + DEEPEST + " folders with names under 255 bytes. Shorten the path.");
    }
    if (String.join("/", folders).equalsIgnoreCase(String.join("/", StickLayout.PACKAGES))) {
      throw new Undeliverable("a reply in wpkgd/in could run as a package. Name another folder.");
    }
    return folders.stream().map(ReplyNames::valid).toList();
  }
}
