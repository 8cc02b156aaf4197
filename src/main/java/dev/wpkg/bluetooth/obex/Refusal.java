package dev.wpkg.bluetooth.obex;

import dev.wpkg.api.Internal;
import dev.wpkg.text.Printable;
import java.io.IOException;

/** A peer's "no", or ours: an OBEX response code and the reason. */
public final class Refusal extends IOException {
  private static final long serialVersionUID = 1;

  public static final int BAD_REQUEST = 0xc0;
  @Internal public static final int UNAUTHORIZED = 0xc1;
  public static final int FORBIDDEN = 0xc3;
  public static final int NOT_FOUND = 0xc4;
  public static final int NOT_ACCEPTABLE = 0xc6;
  @Internal public static final int LENGTH_REQUIRED = 0xcb;
  public static final int PRECONDITION_FAILED = 0xcc;
  public static final int TOO_LARGE = 0xcd;
  public static final int UNSUPPORTED_TYPE = 0xcf;
  public static final int INTERNAL_ERROR = 0xd0;
  public static final int NOT_IMPLEMENTED = 0xd1;
  public static final int UNAVAILABLE = 0xd3;
  public static final int FULL = 0xe0;

  private final int code;

  public Refusal(int code, String message) {
    super(message);
    this.code = code;
  }

  static Refusal of(Packet response) {
    String meaning =
        switch (response.code()) {
          case BAD_REQUEST -> "bad request";
          case UNAUTHORIZED -> "unauthorized";
          case FORBIDDEN -> "forbidden";
          case NOT_FOUND -> "not found";
          case NOT_ACCEPTABLE -> "not acceptable";
          case LENGTH_REQUIRED -> "length required";
          case PRECONDITION_FAILED -> "precondition failed";
          case TOO_LARGE -> "too large";
          case UNSUPPORTED_TYPE -> "unsupported type";
          case NOT_IMPLEMENTED -> "not implemented";
          case UNAVAILABLE -> "unavailable";
          case FULL -> "full";
          default -> "OBEX code " + Integer.toHexString(response.code());
        };
    String reason =
        response.text(Packet.DESCRIPTION).map(text -> ": " + Printable.line(text)).orElse("");
    return new Refusal(response.code(), "the peer refused (" + meaning + ")" + reason);
  }

  public int code() {
    return code;
  }

  /** Tells whether the peer objects to the request itself, so that repeating it is of no use. */
  public boolean isFinal() {
    return code >= BAD_REQUEST && code < INTERNAL_ERROR;
  }
}
