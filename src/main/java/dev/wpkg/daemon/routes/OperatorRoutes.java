package dev.wpkg.daemon.routes;

import dev.wpkg.os.Failures;
import dev.wpkg.os.Folders;
import dev.wpkg.text.SavedText;
import dev.wpkg.transport.Health;
import java.nio.file.Path;
import java.util.List;
import org.apache.camel.NoSuchEndpointException;
import org.apache.camel.model.ModelCamelContext;
import org.apache.camel.model.RouteDefinition;
import org.apache.camel.support.PluginHelper;
import org.apache.camel.support.ResourceHelper;
import org.snakeyaml.engine.v2.exceptions.MarkedYamlEngineException;

/** Loads the operator's routes, which replace the shipped ones of the same id. */
final class OperatorRoutes {

  private final ModelCamelContext camel;
  private final Health health;

  OperatorRoutes(ModelCamelContext camel, Health health) {
    this.camel = camel;
    this.health = health;
  }

  /**
   * A file that does not load is left out whole, and what it replaced comes back: it must not close
   * the transports by which it can be fixed.
   */
  void loadAll(Path folder) throws Exception {
    for (Path file : Folders.list(folder)) {
      if (Folders.name(file).matches("[^.].*\\.ya?ml")) {
        load(file);
      }
    }
  }

  private void load(Path file) throws Exception {
    String name = "route " + Folders.name(file);
    List<RouteDefinition> before = List.copyOf(camel.getRouteDefinitions());
    try {
      PluginHelper.getRoutesLoader(camel)
          .loadRoutes(
              ResourceHelper.fromString(
                  file.toString().replaceFirst("yml$", "yaml"), SavedText.read(file)));
      List<String> replaced =
          missingFrom(camel.getRouteDefinitions(), before).stream()
              .map(RouteDefinition::getId)
              .toList();
      health.report(
          name,
          Health.State.UP,
          "loaded from "
              + file
              + (replaced.isEmpty() ? "" : ", in place of " + String.join(", ", replaced)));
    } catch (Exception | LinkageError e) {
      camel.removeRouteDefinitions(missingFrom(before, camel.getRouteDefinitions()));
      camel.addRouteDefinitions(missingFrom(camel.getRouteDefinitions(), before));
      health.report(
          name,
          Health.State.FAILED,
          "cannot load " + file + ": " + reason(e) + ". Fix it and restart the daemon.");
    }
  }

  private static List<RouteDefinition> missingFrom(
      List<RouteDefinition> present, List<RouteDefinition> wanted) {
    return wanted.stream().filter(route -> !present.contains(route)).toList();
  }

  /**
   * Camel hides a syntax error in a cause, whose own message quotes the line, passwords and all.
   */
  private static String reason(Throwable failure) {
    for (Throwable cause = failure; cause != null; cause = cause.getCause()) {
      if (cause instanceof MarkedYamlEngineException syntax) {
        return syntax.getProblemMark().map(mark -> "line " + (mark.getLine() + 1) + ": ").orElse("")
            + syntax.getProblem();
      } else if (cause instanceof NoSuchEndpointException) {
        return Failures.reason(cause) + " A component's jars go in etc/lib/";
      }
    }
    String reason = Failures.reason(failure);
    return reason.contains("Multiple consumers")
        ? reason + ". To replace a route, give yours the same id, such as wpkg-ftp"
        : reason;
  }
}
