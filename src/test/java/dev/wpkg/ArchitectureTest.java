package dev.wpkg;

import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.noClasses;
import static com.tngtech.archunit.library.dependencies.SlicesRuleDefinition.slices;
import static org.assertj.core.api.Assertions.assertThat;

import com.tngtech.archunit.core.domain.JavaClasses;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import com.tngtech.archunit.core.importer.ImportOption;
import java.util.Map;
import java.util.stream.Collectors;
import org.junit.jupiter.api.Test;

class ArchitectureTest {
  static final JavaClasses SOURCE =
      new ClassFileImporter()
          .withImportOption(new ImportOption.DoNotIncludeTests())
          .importPackages("dev.wpkg");

  @Test
  void theCoreKnowsNeitherCamelNorAnyTransport() {
    noClasses()
        .that()
        .resideInAnyPackage(
            "dev.wpkg.format..", "dev.wpkg.trust..", "dev.wpkg.sandbox..", "dev.wpkg.job..")
        .should()
        .dependOnClassesThat()
        .resideInAnyPackage(
            "org.apache.camel..",
            "dev.wpkg.transport..",
            "dev.wpkg.bluetooth..",
            "dev.wpkg.daemon..",
            "dev.wpkg.cli..")
        .check(SOURCE);
  }

  @Test
  void onlyTheDaemonKnowsCamel() {
    noClasses()
        .that()
        .resideOutsideOfPackage("dev.wpkg.daemon..")
        .should()
        .dependOnClassesThat()
        .resideInAPackage("org.apache.camel..")
        .check(SOURCE);
  }

  @Test
  void transportsKnowNothingOfEachOther() {
    slices().matching("dev.wpkg.transport.(*)..").should().notDependOnEachOther().check(SOURCE);
  }

  @Test
  void packagesFormNoCycle() {
    slices().matching("dev.wpkg.(*)..").should().beFreeOfCycles().check(SOURCE);
  }

  @Test
  void noTransportGoesRoundItsRoute() {
    noClasses()
        .that()
        .resideInAPackage("dev.wpkg.transport..")
        .should()
        .callMethod(dev.wpkg.job.Device.class, "intake")
        .check(SOURCE);
  }

  @Test
  void onlyLibcBindsTheCLibrary() {
    noClasses()
        .that()
        .doNotHaveSimpleName("Libc")
        .should()
        .callMethod(com.sun.jna.Native.class, "register", Class.class, String.class)
        .check(SOURCE);
  }

  @Test
  void everyNewClassHasANameOfItsOwn() {
    assertThat(
            SOURCE.stream()
                .filter(
                    type -> type.isTopLevelClass() && !type.getSimpleName().equals("package-info"))
                .collect(Collectors.groupingBy(type -> type.getSimpleName(), Collectors.counting()))
                .entrySet()
                .stream()
                .filter(name -> name.getValue() > 1)
                .map(Map.Entry::getKey))
        .as("only released classes share a name")
        .containsExactly("Refusal");
  }
}
