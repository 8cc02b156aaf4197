package dev.wpkg.transport.http;

import java.io.IOException;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/**
 * One method on one path.
 *
 * @param path with {@code {name}} for a variable segment
 * @param needsToken false only for what says nothing about the device
 * @param parameters the query parameters that it takes
 */
record HttpRoute(
    String method, String path, boolean needsToken, List<String> parameters, Action action) {
  /** Answers a call, now or later, or throws before it has begun to. */
  interface Action {
    void answer(HttpCall call) throws IOException;
  }

  static HttpRoute guarded(String method, String path, Action action, String... parameters) {
    return new HttpRoute(method, path, true, List.of(parameters), action);
  }

  static HttpRoute open(String path, Action action) {
    return new HttpRoute("GET", path, false, List.of(), action);
  }

  /** Returns the variable segments by name, or empty if the path is another route's. */
  Optional<Map<String, String>> match(List<String> segments) {
    String[] pattern = path.split("/", -1);
    if (pattern.length != segments.size()) {
      return Optional.empty();
    }
    Map<String, String> parts = new HashMap<>();
    for (int i = 0; i < pattern.length; i++) {
      if (pattern[i].startsWith("{")) {
        parts.put(pattern[i].substring(1, pattern[i].length() - 1), segments.get(i));
      } else if (!pattern[i].equals(segments.get(i))) {
        return Optional.empty();
      }
    }
    return Optional.of(parts);
  }
}
