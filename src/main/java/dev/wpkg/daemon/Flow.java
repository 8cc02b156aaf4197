package dev.wpkg.daemon;

import static java.util.Objects.requireNonNull;

import dev.wpkg.job.Device;
import dev.wpkg.job.Job;
import dev.wpkg.job.JobSettings;
import dev.wpkg.job.Parcel;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Folders;
import dev.wpkg.text.SavedText;
import dev.wpkg.transport.Health;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Path;
import java.util.List;
import org.apache.camel.CamelContext;
import org.apache.camel.Exchange;
import org.apache.camel.ProducerTemplate;
import org.apache.camel.impl.DefaultCamelContext;
import org.apache.camel.impl.engine.DefaultProducerTemplate;
import org.apache.camel.spi.Registry;
import org.apache.camel.spi.Resource;
import org.apache.camel.support.PluginHelper;
import org.apache.camel.support.ResourceHelper;
import org.jspecify.annotations.Nullable;
import org.snakeyaml.engine.v2.exceptions.MarkedYamlEngineException;

/**
 * The Camel context that carries jobs and deliveries along the routes in routes/ and etc/routes/.
 */
final class Flow {
  private static final List<String> ROUTES = List.of("intake.yaml", "jobs.yaml", "deliveries.yaml");

  private final Device device;
  private final Couriers couriers;
  private final Health health;
  private @Nullable CamelContext camel;
  private @Nullable ProducerTemplate producer;

  Flow(Device device, Couriers couriers, Health health) {
    this.device = device;
    this.couriers = couriers;
    this.health = health;
  }

  void start() throws IOException {
    CamelContext context = new DefaultCamelContext();
    ProducerTemplate template = new DefaultProducerTemplate(context);
    camel = context;
    producer = template;
    // Caching would read a package that an operator's route streams in into memory.
    context.setStreamCaching(false);
    context.getShutdownStrategy().setTimeout(2);
    context.getShutdownStrategy().setSuppressLoggingOnTimeout(true);
    context
        .getPropertiesComponent()
        .addInitialProperty(
            "jobs.parallel", device.settings().get(JobSettings.PARALLEL).toString());
    context.getPropertiesComponent().addInitialProperty("device.id", device.facts().id());
    Registry beans = context.getRegistry();
    beans.bind("pipeline", device.pipeline());
    beans.bind("stages", new Stages(device.pipeline()));
    beans.bind("couriers", couriers);
    beans.bind("extraRoutes", new ExtraRoutes(device.intake(), context, template));
    try {
      for (String name : ROUTES) {
        try (InputStream yaml = requireNonNull(Flow.class.getResourceAsStream("/routes/" + name))) {
          PluginHelper.getRoutesLoader(context)
              .loadRoutes(ResourceHelper.fromBytes(name, yaml.readAllBytes()));
        }
      }
      context.start();
      template.start();
    } catch (Exception e) {
      throw new IOException("cannot start the routes: " + Failures.reason(e), e);
    }
    for (Path file : Folders.list(device.home().etc().resolve("routes"))) {
      if (Folders.name(file).matches("[^.].*\\.ya?ml")) {
        loadExtra(context, file);
      }
    }
  }

  void enqueue(Job job) {
    requireNonNull(producer).sendBody("direct:arrived", job);
  }

  void deliver(Parcel parcel) throws IOException {
    Exchange sent =
        requireNonNull(producer)
            .send("direct:deliver", exchange -> exchange.getIn().setBody(parcel));
    Exception failure = sent.getException();
    if (failure != null) {
      throw failure instanceof IOException known
          ? known
          : new IOException(Failures.reason(failure), failure);
    }
  }

  void stop() {
    if (camel != null) {
      camel.stop();
    }
  }

  /** A broken route of the operator's must not take away the ways in by which it can be mended. */
  private void loadExtra(CamelContext context, Path file) {
    String name = "route " + Folders.name(file);
    try {
      Resource yaml =
          ResourceHelper.fromString(
              Folders.name(file).replaceFirst("yml$", "yaml"), SavedText.read(file));
      PluginHelper.getRoutesLoader(context).loadRoutes(yaml);
      health.report(name, Health.State.UP, "loaded from " + file);
    } catch (Exception e) {
      health.report(
          name,
          Health.State.FAILED,
          "cannot load " + file + ": " + reason(e) + ". Mend it and restart the daemon.");
    }
  }

  /**
   * Camel hides a syntax error in a cause, whose own message quotes the line, passwords and all.
   */
  private static String reason(Exception failure) {
    for (Throwable cause = failure; cause != null; cause = cause.getCause()) {
      if (cause instanceof MarkedYamlEngineException syntax) {
        return syntax.getProblemMark().map(mark -> "line " + (mark.getLine() + 1) + ": ").orElse("")
            + syntax.getProblem();
      }
    }
    return Failures.reason(failure);
  }
}
