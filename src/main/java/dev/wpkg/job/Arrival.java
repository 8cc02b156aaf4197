package dev.wpkg.job;

import dev.wpkg.api.Internal;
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
 * @param requestKey the sender's own word for the request, which the receipt repeats
 */
public record Arrival(
    PackageName name,
    Sender sender,
    @Nullable ReturnAddress wayBack,
    @Nullable String key,
    @Nullable String requestKey) {
  /** The keys that a sender may choose, the same by every transport. */
  public static final Pattern SENDER_KEY = Pattern.compile("[\\w.:-]{1,128}");

  /** Takes the request's key from a way back of the form {@code mqtt:///KEY}. */
  public Arrival(
      PackageName name, Sender sender, @Nullable ReturnAddress wayBack, @Nullable String key) {
    this(
        name,
        sender,
        wayBack,
        key,
        wayBack != null && wayBack.scheme().equals("mqtt") && sender.source().equals("mqtt")
            ? wayBack.path().replaceAll("^/|/$", "")
            : null);
  }

  public Arrival(PackageName name, Sender sender) {
    this(name, sender, null, null);
  }

  public Arrival replyingTo(@Nullable ReturnAddress address) {
    return new Arrival(name, sender, address, key, requestKey);
  }

  public Arrival withKey(@Nullable String newKey) {
    // Over SSH, every key is the sender's own.
    boolean chosen = newKey != null && sender.source().equals("ssh");
    return new Arrival(name, sender, wayBack, newKey, chosen ? newKey : requestKey);
  }

  /** Sets a key that the sender chose: it makes intake idempotent, and the receipt repeats it. */
  @Internal
  public Arrival withSenderKey(@Nullable String chosen) {
    return new Arrival(name, sender, wayBack, chosen, chosen);
  }

  /** Returns this arrival with the login and request of {@code offered}, which no route changes. */
  Arrival madeBy(Arrival offered) {
    return new Arrival(
        name,
        new Sender(sender.source(), sender.authenticated(), sender.peer(), offered.sender.login()),
        wayBack,
        key,
        offered.requestKey);
  }
}
