package dev.wpkg.daemon.routes;

import static java.util.Objects.requireNonNull;

import dev.wpkg.api.Internal;
import dev.wpkg.os.Folders;
import dev.wpkg.os.Threads;
import dev.wpkg.settings.Home;
import java.io.IOException;
import java.io.InputStream;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.FutureTask;
import org.apache.camel.CamelContext;
import org.apache.camel.impl.DefaultCamelContext;
import org.apache.camel.spi.Resource;
import org.apache.camel.support.PluginHelper;
import org.apache.camel.support.ResourceHelper;

/**
 * A Camel context with the routes that wpkg ships, not yet started. It loads on its own thread,
 * while the journal opens.
 */
@Internal
public final class ShippedRoutes {
  private static final List<String> FILES =
      List.of("sources.yaml", "intake.yaml", "jobs.yaml", "deliveries.yaml");

  private final FutureTask<DefaultCamelContext> context;

  public ShippedRoutes(Home home) {
    context = new FutureTask<>(() -> load(home));
    Threads.start("load-routes", context);
  }

  DefaultCamelContext context() throws Exception {
    try {
      return context.get();
    } catch (ExecutionException e) {
      throw e.getCause() instanceof Exception cause ? cause : e;
    }
  }

  private static DefaultCamelContext load(Home home) throws Exception {
    DefaultCamelContext camel = new DefaultCamelContext();
    // Caching would read a package that an operator's route streams in into memory.
    camel.setStreamCaching(false);
    camel.getShutdownStrategy().setTimeout(2);
    camel.getShutdownStrategy().setSuppressLoggingOnTimeout(true);
    addComponents(camel, home.etc().resolve("lib"));
    // The launcher names the folder. Without it, the jar has a copy.
    Path folder = Path.of(System.getProperty("wpkg.routes", "/dev/null"));
    List<Resource> files = new ArrayList<>();
    for (String name : FILES) {
      try (InputStream yaml =
          Files.isDirectory(folder)
              ? Files.newInputStream(folder.resolve(name))
              : requireNonNull(ShippedRoutes.class.getResourceAsStream("/routes/" + name))) {
        files.add(ResourceHelper.fromBytes(name, yaml.readAllBytes()));
      }
    }
    PluginHelper.getRoutesLoader(camel).loadRoutes(files);
    return camel;
  }

  private static void addComponents(CamelContext camel, Path folder) throws IOException {
    List<URL> jars = new ArrayList<>();
    for (Path file : Folders.list(folder)) {
      if (Folders.name(file).matches("[^.].*\\.jar")) {
        jars.add(file.toUri().toURL());
      }
    }
    if (!jars.isEmpty()) {
      camel.setApplicationContextClassLoader(
          new URLClassLoader(jars.toArray(URL[]::new), ShippedRoutes.class.getClassLoader()));
    }
  }
}
