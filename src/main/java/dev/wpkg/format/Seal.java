package dev.wpkg.format;

/**
 * A screened wpkg.sig, against which the other entries are held.
 *
 * @param prefix the wrapping folder with its slash, or ""
 */
record Seal(Signature signature, Listing listing, String prefix) {
  /** Tells whether the listing must name the entry at this path of the archive. */
  boolean covers(String path) {
    return !path.equals(prefix + Signature.FILE) && !prefix.equals(path + "/");
  }

  void checkContent(Entry signed, String sha256) throws Rejection {
    Listing.checkContent(signed.at(signed.path().substring(prefix.length())), sha256);
  }

  /** Holds an entry against the listing, and returns it with the digest its content must have. */
  Entry claim(Entry found) throws Rejection {
    if (!found.path().startsWith(prefix)) {
      throw new Rejection("corrupt", "the file changed while it was read. Send it again.");
    }
    Entry signed = listing.claim(found.at(found.path().substring(prefix.length())));
    return prefix.isEmpty() ? signed : signed.at(found.path());
  }
}
