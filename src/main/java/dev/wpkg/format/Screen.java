package dev.wpkg.format;

import java.io.IOException;

/** Judges a package's signature before the payload is unpacked. */
@FunctionalInterface
public interface Screen {
  void check(Signature signature) throws Rejection, IOException;
}
