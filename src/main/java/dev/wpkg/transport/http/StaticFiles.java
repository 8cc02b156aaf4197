package dev.wpkg.transport.http;

import java.io.IOException;
import java.io.InputStream;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** The files in the jar: the console and the API's description. */
final class StaticFiles {
  private static final Pattern FILE = Pattern.compile("[a-z-]+\\.(html|css|js|svg)");

  /** Trusted Types make the browser refuse any string as markup, whatever a script does. */
  private static final String CONSOLE_POLICY =
      "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self';"
          + " base-uri 'none'; form-action 'none'; frame-ancestors 'none';"
          + " require-trusted-types-for 'script'; trusted-types 'none'";

  private StaticFiles() {}

  static void console(HttpCall call, String name) throws IOException {
    Matcher file = FILE.matcher(name);
    if (!file.matches()) {
      throw missing();
    }
    byte[] content = read("/console/" + name);
    call.header("Content-Security-Policy", CONSOLE_POLICY);
    call.header("Cross-Origin-Opener-Policy", "same-origin");
    call.send(
        200,
        switch (file.group(1)) {
          case "js" -> "text/javascript; charset=utf-8";
          case "svg" -> "image/svg+xml";
          default -> "text/" + file.group(1) + "; charset=utf-8";
        },
        content);
  }

  static void description(HttpCall call) throws IOException {
    call.send(200, "application/json", read("/http/openapi.json"));
  }

  private static byte[] read(String resource) throws IOException {
    try (InputStream in = StaticFiles.class.getResourceAsStream(resource)) {
      if (in == null) {
        throw missing();
      }
      return in.readAllBytes();
    }
  }

  private static HttpProblem missing() {
    return HttpProblem.notFound("The console has no such file. Open / to start it.");
  }
}
