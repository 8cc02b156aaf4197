package dev.wpkg.job;

import dev.wpkg.format.PackageName;
import dev.wpkg.format.ReturnAddress;
import dev.wpkg.trust.Sender;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/**
 * What a transport knows about a package that has come in whole.
 *
 * @param wayBack where the replies and the receipt go besides the outbox. It is taken on trust, so
 *     a transport passes only its own address for the sender, or one that the policy has checked.
 * @param key makes intake idempotent: a second arrival from this source with this key is the first
 *     one's job, for as long as that job is in the history
 */
public record Arrival(
    PackageName name, Sender sender, @Nullable ReturnAddress wayBack, @Nullable String key) {
  /** The keys that a sender may choose, the same by every transport. */
  public static final Pattern SENDER_KEY = Pattern.compile("[\\w.:-]{1,128}");

  public Arrival(PackageName name, Sender sender) {
    this(name, sender, null, null);
  }

  public Arrival replyingTo(@Nullable ReturnAddress address) {
    return new Arrival(name, sender, address, key);
  }

  public Arrival withKey(@Nullable String newKey) {
    return new Arrival(name, sender, wayBack, newKey);
  }
}
