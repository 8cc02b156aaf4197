package dev.wpkg.transport.mqtt;

import dev.wpkg.job.Device;
import dev.wpkg.job.Job;
import dev.wpkg.job.JobControl;
import dev.wpkg.job.JobEvent;
import dev.wpkg.os.Chores;
import dev.wpkg.text.Json;
import java.io.IOException;
import java.util.Optional;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Tells senders where their unfinished jobs stand, and lets them confirm or withdraw one.
 *
 * <p>A connection that has outlived a change shows nothing about the next one. So a confirmation
 * counts only on a connection that was made after the job began to wait for it.
 */
final class MqttJobControl {
  private static final Logger LOG = LoggerFactory.getLogger(MqttJobControl.class);

  private final Device device;
  private final Connection connection;
  private final AnswerPublisher publisher;
  private final Chores chores;

  /** The job that waited last, and how many connections had been made by then. */
  private String waiting = "";

  private long earlierConnections;

  MqttJobControl(Device device, Connection connection, AnswerPublisher publisher, Chores chores) {
    this.device = device;
    this.connection = connection;
    this.publisher = publisher;
    this.chores = chores;
  }

  void notice(JobEvent event) {
    if (event instanceof JobEvent.Unconfirmed && keyOf(event.job()).isPresent()) {
      renewFor(event.job());
    }
  }

  /** Tells the sender of an unconfirmed job that the device is back. */
  void connected() throws IOException {
    String id;
    synchronized (this) {
      id = waiting;
    }
    if (!id.isEmpty()) {
      device.history().find(id).ifPresent(this::tellState);
    }
  }

  /** Answers a question after a job that has no receipt yet. */
  void answer(Job job, Inquiry inquiry) throws IOException {
    String key = keyOf(job).orElse("");
    if (RequestProofs.withdraws(key, inquiry.withdraw()) && device.control().withdraw(job)) {
      return;
    }
    if (RequestProofs.confirms(key, inquiry.confirm())
        && job.state() == Job.State.UNCONFIRMED
        && hasReconnected(job)) {
      try {
        device.control().confirm(job);
      } catch (JobControl.WrongState e) {
        LOG.debug("its receipt will say that it was too late", e);
      }
      return;
    }
    tellState(job);
  }

  /** Says nothing of an unconfirmed job until a confirmation would count. */
  void tellState(Job job) {
    Optional<String> key = keyOf(job);
    if (key.isPresent()
        && job.receipt() == null
        && (job.state() != Job.State.UNCONFIRMED || hasReconnected(job))) {
      tell(
          key.get(),
          Inquiry.STATE,
          new Json().put("job", job.id()).put("status", job.state()).toString());
    }
  }

  void tell(String key, String subject, String text) {
    chores.soon(
        () -> {
          try {
            publisher.tell(key, subject, text);
          } catch (IOException e) {
            LOG.debug("the sender will ask again", e);
          }
        });
  }

  private synchronized boolean hasReconnected(Job job) {
    renewFor(job);
    return connection.made() > earlierConnections;
  }

  private synchronized void renewFor(Job job) {
    if (!waiting.equals(job.id())) {
      waiting = job.id();
      earlierConnections = connection.made();
      connection.renew("a new one is made, to try the change of job " + job.id());
    }
  }

  private static Optional<String> keyOf(Job job) {
    return Optional.ofNullable(job.wayBack())
        .filter(address -> job.sender().source().equals(MqttTransport.NAME))
        .map(address -> address.path().replace("/", ""))
        .filter(RequestProofs::isKey);
  }
}
