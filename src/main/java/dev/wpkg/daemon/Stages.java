package dev.wpkg.daemon;

import static java.util.Objects.requireNonNull;

import dev.wpkg.job.Pipeline;
import dev.wpkg.job.Run;
import org.apache.camel.Exchange;

/** Hands what a stage threw in routes/jobs.yaml to the pipeline, which knows nothing of Camel. */
public final class Stages {
  private final Pipeline pipeline;

  Stages(Pipeline pipeline) {
    this.pipeline = pipeline;
  }

  public void abort(Exchange exchange) {
    pipeline.abort(
        requireNonNull(exchange.getIn().getBody(Run.class)),
        requireNonNull(exchange.getProperty(Exchange.EXCEPTION_CAUGHT, Throwable.class)));
  }
}
