package dev.wpkg.finder;

import java.io.IOException;
import java.net.InetAddress;
import javax.jmdns.impl.DNSIncoming;
import javax.jmdns.impl.DNSRecord;
import javax.jmdns.impl.JmDNSImpl;
import javax.obex.Operation;
import org.jspecify.annotations.Nullable;

/**
 * JmDNS on one network. By itself it would answer a query from anywhere, at any rate, and keep
 * every record that it overhears.
 */
final class LocalMdns extends JmDNSImpl {
  /** It asks for nothing, and needs what it overhears only to see a conflict of names. */
  private static final int MOST_NAMES = 200;

  // JmDNS starts its threads in its constructor, before these are set.
  private final @Nullable Subnet subnet;
  private final @Nullable AnswerRate rate;

  LocalMdns(Subnet subnet, String hostName) throws IOException {
    super(subnet.own(), hostName);
    this.subnet = subnet;
    rate = new AnswerRate(System::nanoTime);
  }

  /** {@code to} is where the answer would go: the multicast group, or the one who asked. */
  @Override
  public void startResponder(DNSIncoming query, InetAddress to, int port) {
    // The network's other questions must not use up the rate.
    boolean concernsUs =
        query.getQuestions().stream()
            .anyMatch(
                question ->
                    question.getKey().contains("wpkg") || question.isServicesDiscoveryMetaQuery());
    if (concernsUs
        && subnet != null
        && rate != null
        && (to.equals(getGroup()) || subnet.contains(to))
        && rate.admits(to)) {
      super.startResponder(query, to, port);
    } else {
      // This ends the wait for the rest of a query that came in parts.
      respondToQuery(query);
    }
  }

  /** JmDNS would remember every type that anyone announces, and offer it as its own. */
  @Override
  public boolean registerServiceType(String type) {
    return type.equalsIgnoreCase(MdnsAnnouncer.TYPE) && super.registerServiceType(type);
  }

  /** Called for each record that was overheard. */
  @Override
  public void updateRecord(long now, DNSRecord record, Operation operation) {
    super.updateRecord(now, record, operation);
    if (getCache().size() > MOST_NAMES
        || getCache().getDNSEntryList(record.getKey()).size() > MOST_NAMES) {
      getCache().clear();
    }
  }
}
