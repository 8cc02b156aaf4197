package dev.wpkg.daemon.routes;

import static java.util.Objects.requireNonNull;

import dev.wpkg.job.Offer;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.apache.camel.CamelContext;
import org.apache.camel.Exchange;
import org.apache.camel.TypeConversionException;
import org.apache.camel.support.TypeConverterSupport;
import org.jspecify.annotations.Nullable;

/** Lets any step of a route read the package that an {@link Offer} refers to. */
final class OfferConverter extends TypeConverterSupport {
  static void register(CamelContext camel) {
    for (Class<?> type : List.of(InputStream.class, byte[].class)) {
      camel.getTypeConverterRegistry().addTypeConverter(type, Offer.class, new OfferConverter());
    }
  }

  @Override
  public <T> T convertTo(Class<T> type, @Nullable Exchange exchange, @Nullable Object value) {
    try {
      Path file = ((Offer) requireNonNull(value)).file();
      return type.cast(
          type == byte[].class ? Files.readAllBytes(file) : Files.newInputStream(file));
    } catch (IOException e) {
      throw new TypeConversionException(value, type, e);
    }
  }
}
