package dev.wpkg;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.api.Internal;
import dev.wpkg.format.ErrorCode;
import dev.wpkg.testing.Shell;
import java.io.IOException;
import java.lang.reflect.Executable;
import java.lang.reflect.Field;
import java.lang.reflect.Member;
import java.lang.reflect.Modifier;
import java.lang.reflect.Type;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Set;
import java.util.jar.JarEntry;
import java.util.jar.JarFile;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/**
 * Holds the public classes against released-api.txt. To record a release, run this class's main
 * with that release's jar as the argument and first on the class path.
 */
class ReleasedApiTest {
  private static final List<String> RELEASED =
      Shell.text(Path.of("src/test/resources/released-api.txt")).lines().toList();

  public static void main(String[] arguments) throws IOException {
    try (JarFile jar = new JarFile(arguments[0])) {
      jar.stream()
          .map(JarEntry::getName)
          .filter(name -> name.endsWith(".class"))
          .map(name -> name.replaceFirst("\\.class$", "").replace('/', '.'))
          .sorted()
          .flatMap(name -> signatures(name).stream())
          .forEach(System.out::println);
    }
  }

  @Test
  void everyReleasedSignatureIsStillThere() {
    assertThat(RELEASED).hasSizeGreaterThan(1000);
    Set<String> now = current();
    assertThat(RELEASED.stream().filter(line -> !now.contains(line))).isEmpty();
  }

  @Test
  void noReleasedInterfaceAsksMoreOfItsImplementations() {
    assertThat(
            current().stream()
                .filter(line -> line.contains(": public abstract ") && !RELEASED.contains(line)))
        .isEmpty();
  }

  @Test
  void anyOtherPublicClassIsMarkedAsInternal() {
    Set<String> released = releasedClasses();
    assertThat(
            ArchitectureTest.SOURCE.stream()
                .filter(
                    type ->
                        type.isTopLevelClass() && Modifier.isPublic(type.reflect().getModifiers()))
                .filter(
                    type ->
                        !released.contains(type.getName()) && !type.isAnnotatedWith(Internal.class))
                .map(type -> type.getName()))
        .containsExactlyInAnyOrder(Internal.class.getName(), ErrorCode.class.getName());
  }

  private static Set<String> releasedClasses() {
    return RELEASED.stream()
        .map(line -> "dev.wpkg." + line.substring(0, line.indexOf(':')))
        .collect(Collectors.toSet());
  }

  private static Set<String> current() {
    return releasedClasses().stream()
        .flatMap(name -> signatures(name).stream())
        .collect(Collectors.toSet());
  }

  private static List<String> signatures(String name) {
    Class<?> type;
    try {
      type = Class.forName(name, false, ReleasedApiTest.class.getClassLoader());
    } catch (ClassNotFoundException gone) {
      return List.of();
    }
    for (Class<?> outer = type; outer != null; outer = outer.getEnclosingClass()) {
      if (!Modifier.isPublic(outer.getModifiers())) {
        return List.of();
      }
    }
    List<String> lines = new ArrayList<>(List.of("is " + type.toGenericString()));
    Stream.concat(
            Stream.ofNullable(type.getGenericSuperclass()), Stream.of(type.getGenericInterfaces()))
        .filter(parent -> !parent.equals(Object.class))
        .map(Type::getTypeName)
        .forEach(parent -> lines.add("extends " + parent));
    Stream.<Member[]>of(
            type.getDeclaredFields(), type.getDeclaredConstructors(), type.getDeclaredMethods())
        .flatMap(Arrays::stream)
        .filter(
            member ->
                (member.getModifiers() & (Modifier.PUBLIC | Modifier.PROTECTED)) != 0
                    && !member.isSynthetic())
        .map(
            member ->
                member instanceof Executable method
                    ? method.toGenericString()
                    : ((Field) member).toGenericString())
        .map(
            line ->
                line.replace(name + ".", "")
                    .replace("synchronized ", "")
                    .replaceFirst("final (?=\\S+ \\w+\\()", ""))
        .sorted()
        .forEach(lines::add);
    return lines.stream()
        .map(line -> (name + ": " + line).replace("dev.wpkg.", "").replace("java.lang.", ""))
        .toList();
  }
}
