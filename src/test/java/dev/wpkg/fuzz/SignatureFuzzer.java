package dev.wpkg.fuzz;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.format.Rejection;
import dev.wpkg.format.Signature;
import dev.wpkg.format.SshKey;
import java.io.ByteArrayOutputStream;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.Base64;
import java.util.List;

/** A signature of the right shape, with any key and any numbers, is judged without a crash. */
public final class SignatureFuzzer {
  private static final List<String> TYPES =
      List.of(
          "ssh-ed25519",
          "sk-ssh-ed25519@openssh.com",
          "ecdsa-sha2-nistp256",
          "sk-ecdsa-sha2-nistp256@openssh.com",
          "ecdsa-sha2-nistp384",
          "ecdsa-sha2-nistp521",
          "ssh-rsa");

  private SignatureFuzzer() {}

  public static void fuzzerTestOneInput(byte[] input) {
    Choices choices = new Choices(input);
    String type = choices.text(TYPES);
    byte[] key = choices.damaged(key(type, choices));
    byte[] fields =
        strings(
            key,
            choices.text(List.of("wpkg")).getBytes(UTF_8),
            new byte[0],
            choices.text(List.of("sha256", "sha512")).getBytes(UTF_8),
            choices.damaged(value(type, choices)));
    byte[] blob = choices.seldomDamaged(joined("SSHSIG\0\0\0\1".getBytes(UTF_8), fields));
    String file =
        "wpkg-listing 1\n-----BEGIN SSH SIGNATURE-----\n"
            + Base64.getEncoder().encodeToString(blob)
            + "\n-----END SSH SIGNATURE-----\n";
    try {
      // Passing is no fault: a key of small order verifies what no one signed, and no one trusts
      // it.
      Signature.parse(file.getBytes(UTF_8)).verify();
    } catch (Rejection refused) {
      // The one way to fail.
    }
    try {
      SshKey.parseFile((type + " " + Base64.getEncoder().encodeToString(key)).getBytes(UTF_8));
    } catch (IllegalArgumentException refused) {
      // The one way to fail.
    }
  }

  private static byte[] key(String type, Choices choices) {
    byte[] fields;
    if (type.contains("ecdsa")) {
      int bits = type.contains("521") ? 521 : type.contains("384") ? 384 : 256;
      int width = (bits + 7) / 8;
      byte[] point = joined(new byte[] {4}, number(width, choices), number(width, choices));
      fields = strings(("nistp" + bits).getBytes(UTF_8), point);
    } else if (type.equals("ssh-rsa")) {
      fields = strings(choices.bytes(9), number(256, choices));
    } else {
      fields = strings(number(32, choices));
    }
    byte[] application = type.startsWith("sk-") ? strings(choices.bytes(4)) : new byte[0];
    return joined(strings(type.getBytes(UTF_8)), fields, application);
  }

  private static byte[] value(String type, Choices choices) {
    String algorithm =
        type.equals("ssh-rsa") ? choices.of(List.of("rsa-sha2-256", "rsa-sha2-512")) : type;
    byte[] value =
        type.contains("ecdsa")
            ? strings(choices.bytes(70), choices.bytes(70))
            : number(type.equals("ssh-rsa") ? 256 : 64, choices);
    return joined(
        strings(algorithm.getBytes(UTF_8), value), new byte[type.startsWith("sk-") ? 5 : 0]);
  }

  private static byte[] number(int width, Choices choices) {
    byte[] number = new byte[width];
    Arrays.fill(number, (byte) choices.below(256));
    number[0] = (byte) choices.below(256);
    number[width - 1] = (byte) choices.below(256);
    return number;
  }

  private static byte[] strings(byte[]... strings) {
    ByteArrayOutputStream out = new ByteArrayOutputStream();
    for (byte[] string : strings) {
      out.writeBytes(
          ByteBuffer.allocate(4 + string.length).putInt(string.length).put(string).array());
    }
    return out.toByteArray();
  }

  private static byte[] joined(byte[]... parts) {
    ByteArrayOutputStream out = new ByteArrayOutputStream();
    Arrays.stream(parts).forEach(out::writeBytes);
    return out.toByteArray();
  }
}
