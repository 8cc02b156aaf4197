package dev.wpkg.format.signature;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Entry;
import dev.wpkg.format.Listing;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.Signature;
import org.jspecify.annotations.Nullable;

/**
 * A screened wpkg.sig, against which the other entries are held.
 *
 * @param signature null for what an unsigned delta gives
 * @param prefix the wrapping folder with its slash, or ""
 */
@Internal
public record VerifiedListing(@Nullable Signature signature, Listing listing, String prefix) {
  /** Tells whether the listing must name the entry at this path of the archive. */
  public boolean covers(String path) {
    return !path.equals(prefix + Signature.FILE) && !prefix.equals(path + "/");
  }

  public void checkContent(Entry signed, String sha256) throws Rejection {
    Listing.checkContent(signed.at(signed.path().substring(prefix.length())), sha256);
  }

  /** Holds an entry against the listing, and returns it with the digest its content must have. */
  public Entry claim(Entry found, boolean anyMode) throws Rejection {
    if (!found.path().startsWith(prefix)) {
      throw new Rejection("corrupt", "the file changed while it was read. Send it again.");
    }
    Entry signed = listing.claim(found.at(found.path().substring(prefix.length())), anyMode);
    return prefix.isEmpty() ? signed : signed.at(found.path());
  }
}
