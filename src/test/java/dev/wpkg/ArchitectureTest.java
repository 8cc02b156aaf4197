package dev.wpkg;

import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.noClasses;
import static com.tngtech.archunit.library.dependencies.SlicesRuleDefinition.slices;

import com.tngtech.archunit.core.domain.JavaClasses;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import com.tngtech.archunit.core.importer.ImportOption;
import org.junit.jupiter.api.Test;

class ArchitectureTest {
  private static final JavaClasses SOURCE =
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
}
