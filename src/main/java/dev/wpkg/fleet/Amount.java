package dev.wpkg.fleet;

import dev.wpkg.settings.UsageException;
import java.math.BigDecimal;
import java.math.RoundingMode;
import java.util.ArrayList;
import java.util.List;

/** A number of devices, such as {@code 3}, or a share of them, such as {@code 10%}. */
public record Amount(BigDecimal value, boolean percent) {
  /** Reads one, or throws {@link UsageException} in the name of {@code option}. */
  public static Amount parse(String option, String text) {
    String bare = text.replace(" ", "");
    if (!bare.matches("\\d{1,9}|(100|\\d{1,2}(\\.\\d{1,3})?)%")) {
      throw new UsageException(
          option
              + ": expected a number such as 5, or a share such as 10%, found \""
              + text
              + "\".");
    }
    return new Amount(new BigDecimal(bare.replace("%", "")), bare.endsWith("%"));
  }

  /** Splits the targets into batches of these sizes; the last size repeats. A share rounds up. */
  public static List<List<Target>> batches(List<Target> targets, List<Amount> sizes) {
    if (sizes.isEmpty() || sizes.stream().anyMatch(size -> size.value.signum() == 0)) {
      throw new UsageException("--batch: expected sizes above zero, such as 1,10%,100%.");
    }
    List<List<Target>> batches = new ArrayList<>();
    for (int from = 0; from < targets.size(); ) {
      int size =
          sizes.get(Math.min(batches.size(), sizes.size() - 1)).of(targets.size(), RoundingMode.UP);
      List<Target> batch = targets.subList(from, Math.min(targets.size(), from + size));
      batches.add(batch);
      from += batch.size();
    }
    return batches;
  }

  /** Returns the most devices out of {@code total} that stay within this amount. */
  public int atMost(int total) {
    return of(total, RoundingMode.DOWN);
  }

  private int of(int total, RoundingMode rounding) {
    return (percent ? value.multiply(BigDecimal.valueOf(total)).movePointLeft(2) : value)
        .setScale(0, rounding)
        .intValue();
  }
}
