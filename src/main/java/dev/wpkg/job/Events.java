package dev.wpkg.job;

import dev.wpkg.api.Internal;
import java.util.List;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Tells listeners about jobs. They run on the job's own thread, so they must never block. */
public final class Events {
  private static final Logger LOG = LoggerFactory.getLogger(Events.class);

  private final List<Consumer<JobEvent>> listeners = new CopyOnWriteArrayList<>();

  /** The unfinished jobs whose output goes only into encrypted replies. */
  private final Set<String> withheld = ConcurrentHashMap.newKeySet();

  /** Ends a subscription. */
  public interface Subscription extends AutoCloseable {
    @Override
    void close();
  }

  public Subscription subscribe(Consumer<JobEvent> listener) {
    listeners.add(listener);
    return () -> listeners.remove(listener);
  }

  /** Drops the job's output events from now on. */
  @Internal
  public void withholdOutput(String job) {
    withheld.add(job);
  }

  /** Forgets {@link #withholdOutput} for a job that ends without an event, as a dry run does. */
  @Internal
  public void forget(String job) {
    withheld.remove(job);
  }

  @Internal
  public void publish(JobEvent event) {
    if (event instanceof JobEvent.Output && withheld.contains(event.job().id())) {
      return;
    } else if (event instanceof JobEvent.Finished) {
      forget(event.job().id());
    }
    for (Consumer<JobEvent> listener : listeners) {
      try {
        listener.accept(event);
      } catch (RuntimeException e) {
        LOG.error("job {}: a listener failed", event.job().id(), e);
      }
    }
  }
}
