package dev.wpkg.transport.http;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.wpkg.os.Folders;
import dev.wpkg.os.Host;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Wpkg;
import java.io.File;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.logging.Level;
import org.openqa.selenium.By;
import org.openqa.selenium.Keys;
import org.openqa.selenium.OutputType;
import org.openqa.selenium.StaleElementReferenceException;
import org.openqa.selenium.WebElement;
import org.openqa.selenium.chrome.ChromeDriver;
import org.openqa.selenium.chrome.ChromeDriverService;
import org.openqa.selenium.chrome.ChromeOptions;
import org.openqa.selenium.interactions.Actions;
import org.openqa.selenium.logging.LogEntry;
import org.openqa.selenium.logging.LogType;
import org.openqa.selenium.logging.LoggingPreferences;

/** Headless Chromium with a fresh profile. Given both programs, Selenium downloads nothing. */
final class Browser implements AutoCloseable {
  private static final Path SCREENSHOTS = Wpkg.CHECKOUT.resolve("target/screenshots");

  private final ChromeDriver driver;
  private final Path downloads;

  Browser(Path folder) throws IOException {
    downloads = Files.createDirectories(folder.resolve("downloads"));
    ChromeOptions options = new ChromeOptions();
    options.setBinary(program("chromium"));
    options.addArguments(
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--user-data-dir=" + folder.resolve("profile"));
    if (Host.uid() == 0) {
      options.addArguments("--no-sandbox");
    }
    options.setExperimentalOption(
        "prefs", Map.of("download.default_directory", downloads.toString()));
    LoggingPreferences logs = new LoggingPreferences();
    logs.enable(LogType.BROWSER, Level.WARNING);
    options.setCapability(ChromeOptions.LOGGING_PREFS, logs);
    driver =
        new ChromeDriver(
            new ChromeDriverService.Builder()
                .usingDriverExecutable(program("chromedriver"))
                .build(),
            options);
    desktop();
  }

  void open(String url) {
    driver.get(url);
  }

  void reload() {
    driver.navigate().refresh();
  }

  WebElement find(String selector) {
    return driver.findElement(By.cssSelector(selector));
  }

  List<String> texts(String selector) {
    return driver.findElements(By.cssSelector(selector)).stream().map(WebElement::getText).toList();
  }

  /** Waits until an element visibly holds all of {@code texts}. */
  void shows(String selector, String... texts) {
    eventually(() -> assertThat(find(selector).getText()).contains(texts));
  }

  void eventually(Runnable assertion) {
    await()
        .atMost(Daemon.PATIENCE)
        .pollInterval(Duration.ofMillis(40))
        .ignoreExceptions()
        .untilAsserted(assertion::run);
  }

  void type(CharSequence... keys) {
    new Actions(driver).sendKeys(keys).perform();
  }

  /** Presses Tab until the focus is on a control whose accessible name starts so. */
  void tabTo(String name) {
    for (int presses = 0; presses < 40; presses++) {
      type(Keys.TAB);
      // The page may repaint the control at any moment, and then moves the focus to its twin.
      String focused =
          await()
              .pollInSameThread()
              .pollDelay(Duration.ZERO)
              .ignoreException(StaleElementReferenceException.class)
              .until(
                  () -> {
                    WebElement control = driver.switchTo().activeElement();
                    return control.getAccessibleName()
                        + "\n"
                        + control.getCssValue("outline-style");
                  },
                  found -> true);
      if (focused.startsWith(name)) {
        assertThat(focused).as("the focus ring").endsWith("\nsolid");
        return;
      }
    }
    throw new AssertionError("Tab does not reach " + name);
  }

  /** Drags a file from outside the browser onto the page. */
  void drop(Path file) {
    Map<String, Object> data =
        Map.of("items", List.of(), "files", List.of(file.toString()), "dragOperationsMask", 1);
    for (String step : List.of("dragEnter", "dragOver", "drop")) {
      driver.executeCdpCommand(
          "Input.dispatchDragEvent", Map.of("type", step, "x", 200, "y", 120, "data", data));
    }
  }

  /** Holds uploads to a speed, or with -1 lets them go again. */
  void throttle(int bytesPerSecond) {
    driver.executeCdpCommand("Network.enable", Map.of());
    driver.executeCdpCommand(
        "Network.emulateNetworkConditions",
        Map.of(
            "offline",
            false,
            "latency",
            0,
            "downloadThroughput",
            -1,
            "uploadThroughput",
            bytesPerSecond));
  }

  Object evaluate(String expression) {
    return driver.executeScript("return " + expression);
  }

  List<Path> downloads() {
    try {
      return Folders.list(downloads);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  /** Returns script errors and policy violations since the last call. */
  List<String> complaints() {
    return driver.manage().logs().get(LogType.BROWSER).getAll().stream()
        .map(LogEntry::getMessage)
        .filter(message -> !message.contains("Failed to load resource"))
        .toList();
  }

  /**
   * Checks that the page fits a phone. With {@code -Dscreenshots}, it also saves the page at both
   * widths and in both themes to target/screenshots.
   */
  void review(String name) throws IOException {
    resize(360, 780);
    assertThat(evaluate("document.documentElement.scrollWidth <= 360"))
        .as(name + " fits a phone")
        .isEqualTo(true);
    photograph(name + "-phone");
    desktop();
    photograph(name + "-desktop");
  }

  @Override
  public void close() {
    driver.quit();
  }

  private void photograph(String name) throws IOException {
    if (System.getProperty("screenshots") == null) {
      return;
    }
    for (String theme : List.of("dark", "light")) {
      driver.executeCdpCommand(
          "Emulation.setEmulatedMedia",
          Map.of("features", List.of(Map.of("name", "prefers-color-scheme", "value", theme))));
      Files.write(
          Files.createDirectories(SCREENSHOTS).resolve(name + "-" + theme + ".png"),
          driver.getScreenshotAs(OutputType.BYTES));
    }
  }

  private void desktop() {
    resize(1200, 800);
  }

  private void resize(int width, int height) {
    driver.executeCdpCommand(
        "Emulation.setDeviceMetricsOverride",
        Map.of("width", width, "height", height, "deviceScaleFactor", 1, "mobile", width < 600));
  }

  private static File program(String name) {
    return Host.program(name)
        .orElseThrow(
            () -> new AssertionError(name + " is missing; scripts/bootstrap --test installs it"))
        .toFile();
  }
}
