package dev.wpkg.transport.usb;

import dev.wpkg.job.Receipt;
import dev.wpkg.job.Status;
import dev.wpkg.text.SavedText;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/** Where packages, replies and receipts are on a stick. */
final class StickLayout {
  static final String TOP = "wpkgd";
  static final String IN = "in";
  static final List<String> PACKAGES = List.of(TOP, IN);
  private static final List<String> OUT = List.of(TOP, "out");
  private static final int LARGEST_RECEIPT = 8 << 20;
  private static final int MOST_RECEIPTS = 10_000;

  private StickLayout() {}

  /** Returns the folder that replies go to. */
  static List<String> replies(StickFolder root) throws IOException {
    Optional<StickFolder> out = root.descend(OUT);
    out.ifPresent(StickFolder::close);
    return out.isPresent() ? OUT : List.of(TOP);
  }

  /** Returns how the packages ended that have a receipt of {@code device} here, by digest. */
  static Map<String, Status> outcomes(StickFolder root, String device) throws IOException {
    Map<String, Status> outcomes = new HashMap<>();
    // Both, since someone may have made the out folder after the first replies.
    for (List<String> place : List.of(List.of(TOP), OUT)) {
      try (StickFolder folder = root.descend(place).orElse(null)) {
        if (folder == null) {
          continue;
        }
        for (Path name : receiptNames(folder, device)) {
          receipt(folder, name)
              .filter(receipt -> receipt.device().equals(device) && receipt.sha256() != null)
              .ifPresent(receipt -> outcomes.put(receipt.sha256(), receipt.status()));
        }
      }
    }
    return outcomes;
  }

  /** Reads a receipt, if the file is one. */
  static Optional<Receipt> receipt(StickFolder folder, Path name) throws IOException {
    if (folder.file(name).filter(file -> file.size() <= LARGEST_RECEIPT).isEmpty()) {
      return Optional.empty();
    }
    try (InputStream in = folder.read(name)) {
      return Optional.of(Receipt.parse(SavedText.decode(in.readNBytes(LARGEST_RECEIPT))));
    } catch (IllegalArgumentException notOne) {
      return Optional.empty();
    }
  }

  private static List<Path> receiptNames(StickFolder folder, String device) throws IOException {
    List<Path> names =
        folder.names().stream()
            .filter(name -> ReplyNames.isReceiptOf(device, name.toString()))
            .toList();
    if (names.size() > MOST_RECEIPTS) {
      throw new IOException("it holds more than " + MOST_RECEIPTS + " receipts of this device");
    }
    return names;
  }
}
