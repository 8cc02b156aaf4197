package dev.wpkg.sandbox;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.os.Folders;
import dev.wpkg.os.Host;
import java.io.IOException;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.regex.Pattern;
import net.jqwik.api.Property;
import org.junit.jupiter.api.Test;

/** Runs the sandbox's tests again in a second JVM, which under root is that of a spare user. */
class OrdinaryUserTest {
  private static final String SPARE_ID = "61234";
  private static final Pattern NEEDED =
      Pattern.compile(
          ".*(classes|/(jna|slf4j|assertj|junit|opentest|jqwik|awaitility|hamcrest|java-diff)[^/]*)");

  @Test
  void everythingHoldsWithoutRoot() throws Exception {
    try (Device device = new Device()) {
      List<String> command = new ArrayList<>();
      if (Host.uid() == 0) {
        Collections.addAll(
            command, "setpriv", "--reuid=" + SPARE_ID, "--regid=" + SPARE_ID, "--clear-groups");
      }
      command.add(Path.of(System.getProperty("java.home"), "bin", "java").toString());
      Collections.addAll(
          command, "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData");
      Collections.addAll(command, "-Djna.tmpdir=" + device.etc, "-cp", copyClassPath(device));
      command.add(OrdinaryUserTest.class.getName());
      device.sh("chmod -R a+rX data; chmod 1777 etc");

      Process child =
          new ProcessBuilder(command)
              .directory(device.top.toFile())
              .redirectErrorStream(true)
              .start();
      String output = new String(child.getInputStream().readAllBytes(), UTF_8);

      assertThat(output)
          .doesNotContain("FAILED")
          .containsPattern("ran \\d\\d+ tests as user [1-9]");
    }
  }

  /** The spare user cannot reach a checkout or a Maven repository in root's home. */
  private static String copyClassPath(Device device) throws IOException {
    List<String> copies = new ArrayList<>();
    for (String entry : System.getProperty("java.class.path").split(":", -1)) {
      if (NEEDED.matcher(entry).matches()) {
        Path copy = device.data.resolve(Folders.name(Path.of(entry)));
        new ProcessBuilder("cp", "-r", entry, copy.toString()).start().onExit().join();
        copies.add(copy.toString());
      }
    }
    return String.join(":", copies);
  }

  public static void main(String[] arguments) throws Exception {
    int ran = 0;
    for (Class<?> type :
        List.of(
            ContainmentTest.class,
            SpareSandboxTest.class,
            LimitsTest.class,
            GrantsTest.class,
            UndoTest.class,
            UndoPropertyTest.class)) {
      for (Method method : type.getDeclaredMethods()) {
        if (method.isAnnotationPresent(Test.class)) {
          run(method);
          ran++;
        } else if (method.isAnnotationPresent(Property.class)) {
          for (long seed = 0; seed < method.getAnnotation(Property.class).tries() / 4; seed++) {
            run(method, seed);
          }
        }
      }
    }
    System.out.println("ran " + ran + " tests as user " + Host.uid());
  }

  private static void run(Method method, Object... arguments) throws Exception {
    Object test = method.getDeclaringClass().getDeclaredConstructor().newInstance();
    try {
      method.invoke(test, arguments);
    } catch (InvocationTargetException e) {
      System.out.println(
          "FAILED " + method.getName() + Arrays.toString(arguments) + ": " + e.getCause());
    } finally {
      if (test instanceof DeviceCase withDevice) {
        withDevice.removeDevice();
      }
    }
  }
}
