package dev.wpkg.transport.http;

import dev.wpkg.job.Deliveries;
import dev.wpkg.job.Delivery;
import dev.wpkg.text.Json;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;

/** Replies on their way to return addresses. */
final class DeliveryRoutes {
  private static final long DEFAULT_LIST = 100;
  private static final int LONGEST_LIST = 500;

  private final Deliveries deliveries;

  DeliveryRoutes(Deliveries deliveries) {
    this.deliveries = deliveries;
  }

  void list(HttpCall call) throws IOException {
    List<Delivery.State> all = List.of(Delivery.State.values());
    List<Delivery.State> states = call.choice("state", all).map(List::of).orElse(all);
    int limit = call.number("limit", LONGEST_LIST).orElse(DEFAULT_LIST).intValue();
    Optional<String> job = call.parameter("job", String::strip);
    List<Delivery> found = new ArrayList<>();
    if (job.isPresent()) {
      found.addAll(deliveries.of(job.get()));
    } else {
      for (Delivery.State state : states) {
        found.addAll(deliveries.list(state, limit));
      }
    }
    List<Json> newest =
        found.stream()
            .filter(delivery -> states.contains(delivery.state()))
            .sorted(Comparator.comparingLong(Delivery::number).reversed())
            .limit(limit)
            .map(Delivery::toJson)
            .toList();
    call.json(200, new Json().put("deliveries", newest));
  }

  void retry(HttpCall call) throws IOException {
    String number = call.part("number");
    Optional<Delivery> queued =
        number.matches("\\d{1,18}") ? deliveries.retry(Long.parseLong(number)) : Optional.empty();
    if (queued.isEmpty()) {
      throw HttpProblem.notFound(
          "There is no delivery \"" + number + "\". /api/deliveries lists them.");
    }
    call.json(202, queued.get().toJson());
  }
}
