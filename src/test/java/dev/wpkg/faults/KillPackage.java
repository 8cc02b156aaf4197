package dev.wpkg.faults;

import dev.wpkg.job.Status;
import java.nio.file.Path;
import java.util.Random;
import org.jspecify.annotations.Nullable;

/**
 * One package of the kill campaign. Each changes a folder of its own, so that no job costs more
 * than the first did.
 *
 * @param reverts the name of the package that it takes back
 */
record KillPackage(
    String name,
    String way,
    boolean staged,
    @Nullable String reverts,
    Ending ending,
    boolean encrypted,
    int pauseMillis) {
  static final String SECRET = "campaign";

  /** How it ends unless it is cut off. A staged job's check comes after its commit. */
  enum Ending {
    SUCCESS,
    FAILING_COMMANDS,
    FAILING_CHECK
  }

  /** {@code revertible} is an earlier package that may be taken back. */
  static KillPackage random(String way, int number, @Nullable String revertible, Random random) {
    boolean reverts = random.nextBoolean() && revertible != null;
    Ending ending =
        switch (random.nextInt(8)) {
          case 0 -> reverts ? Ending.FAILING_CHECK : Ending.FAILING_COMMANDS;
          case 1 -> Ending.FAILING_CHECK;
          default -> Ending.SUCCESS;
        };
    return new KillPackage(
        way + "-" + number,
        way,
        random.nextInt(3) > 0,
        reverts ? revertible : null,
        ending,
        // A word's package lies on the device, and cannot be encrypted.
        random.nextInt(4) == 0 && !way.equals("sms"),
        random.nextInt(40));
  }

  Status status() {
    return ending == Ending.SUCCESS ? Status.SUCCEEDED : Status.FAILED;
  }

  boolean canBeReverted() {
    return staged && reverts == null;
  }

  /** Its script, or a revert's check, first tells its name to the port {@code witness}. */
  String manifest(Path data, Path delivered, int witness) {
    String greeting = "bash -c 'echo $0 > /dev/tcp/127.0.0.1/%d' %s".formatted(witness, name);
    String check = "exit " + (ending == Ending.FAILING_CHECK ? 1 : 0);
    String head =
        """
        %%wpkg-version: %d
        %%wpkg-auth: %s
        %%wpkg-reply: file://%s/
        """
            .formatted(staged ? 3 : 2, SECRET, delivered);
    if (reverts != null) {
      return head
          + """
          %%wpkg-revert: %s
          %%wpkg-needs: network
          %%wpkg-check:
          %s; sleep 0.%03d; echo %s; %s
          """
              .formatted(reverts, greeting, pauseMillis, name, check);
    }
    return head
        + """
        %%wpkg-id: %1$s
        %%wpkg-needs: network, write:%2$s
        %%wpkg-prepare:
        %3$s; cd %2$s
        echo new > changed; rm removed; sleep 0.%4$03d; echo new > created
        echo %1$s; exit %5$d
        """
            .formatted(
                name,
                data.resolve(name),
                greeting,
                pauseMillis,
                ending == Ending.FAILING_COMMANDS ? 1 : 0)
        + (ending == Ending.FAILING_CHECK ? "%wpkg-check:\n" + check + "\n" : "");
  }
}
