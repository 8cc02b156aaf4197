package dev.wpkg.text;

import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonGenerator;
import com.fasterxml.jackson.core.JsonParser;
import com.fasterxml.jackson.core.JsonToken;
import com.fasterxml.jackson.core.StreamReadConstraints;
import com.fasterxml.jackson.core.util.DefaultPrettyPrinter;
import com.fasterxml.jackson.core.util.Separators;
import java.io.IOException;
import java.io.StringWriter;
import java.io.UncheckedIOException;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * A JSON object with its fields in order. Values are strings, numbers, booleans, null, lists and
 * other objects; anything else is written as its {@code toString}.
 *
 * <p>It sits on Jackson's streaming layer, which starts far faster than data binding. A getter
 * throws {@link IllegalArgumentException} when a field is missing or has another type.
 */
public final class Json {
  private static final JsonFactory FACTORY = new JsonFactory();
  private static final JsonFactory BOUNDED =
      JsonFactory.builder()
          .streamReadConstraints(StreamReadConstraints.builder().maxTokenCount(100_000).build())
          .build();

  private final Map<String, @Nullable Object> fields = new LinkedHashMap<>();

  /** Parses one object, or throws {@link IllegalArgumentException}. */
  public static Json parse(String text) {
    return parse(text, FACTORY);
  }

  /**
   * Like {@link #parse}, for what a stranger or a device wrote: at most 100,000 tokens. The threat:
   * a few megabytes of empty objects take a hundred times their size in memory.
   */
  public static Json parseBounded(String text) {
    return parse(text, BOUNDED);
  }

  private static Json parse(String text, JsonFactory factory) {
    try (JsonParser parser = factory.createParser(text)) {
      if (parser.nextToken() == JsonToken.START_OBJECT
          && read(parser) instanceof Json object
          && parser.nextToken() == null) {
        return object;
      }
      throw new IllegalArgumentException("expected one JSON object");
    } catch (IOException e) {
      throw new IllegalArgumentException("expected a JSON object: " + e.getMessage(), e);
    }
  }

  /** Sets a field and returns this object. An empty {@link Optional} is null. */
  public Json put(String name, @Nullable Object value) {
    fields.put(name, value instanceof Optional<?> optional ? optional.orElse(null) : value);
    return this;
  }

  public Set<String> names() {
    return Collections.unmodifiableSet(fields.keySet());
  }

  /** Returns the field if it is present and not null. */
  public <T> Optional<T> find(String name, Class<T> type) {
    return Optional.ofNullable(fields.get(name)).map(value -> cast(name, value, type));
  }

  public String text(String name) {
    return require(name, String.class);
  }

  public long number(String name) {
    return require(name, Number.class).longValue();
  }

  public Json object(String name) {
    return require(name, Json.class);
  }

  /** Returns a boolean field; an absent one is false. */
  public boolean flag(String name) {
    return find(name, Boolean.class).orElse(false);
  }

  /** Returns a list field; an absent one is empty. */
  public <T> List<T> list(String name, Class<T> type) {
    List<T> items = new ArrayList<>();
    for (Object item : find(name, List.class).orElse(List.of())) {
      items.add(cast(name, item, type));
    }
    return items;
  }

  /** Returns the object indented, with a final line end. */
  public String pretty() {
    return write(true) + "\n";
  }

  /** Returns the object on one line. */
  @Override
  public String toString() {
    return write(false);
  }

  private <T> T require(String name, Class<T> type) {
    return find(name, type)
        .orElseThrow(() -> new IllegalArgumentException("expected the JSON field " + name));
  }

  private static <T> T cast(String name, @Nullable Object value, Class<T> type) {
    if (value == null || !type.isInstance(value)) {
      throw new IllegalArgumentException(
          "expected " + type.getSimpleName() + " in the JSON field " + name);
    }
    return type.cast(value);
  }

  private String write(boolean pretty) {
    StringWriter text = new StringWriter();
    try (JsonGenerator out = FACTORY.createGenerator(text)) {
      if (pretty) {
        out.setPrettyPrinter(
            new DefaultPrettyPrinter(
                Separators.createDefaultInstance()
                    .withObjectFieldValueSpacing(Separators.Spacing.AFTER)
                    .withArrayEmptySeparator("")
                    .withObjectEmptySeparator("")));
      }
      write(out, this);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
    return text.toString();
  }

  private static void write(JsonGenerator out, @Nullable Object value) throws IOException {
    if (value instanceof Json object) {
      write(out, object.fields);
    } else if (value instanceof Map<?, ?> map) {
      out.writeStartObject();
      for (Map.Entry<?, ?> field : map.entrySet()) {
        out.writeFieldName(String.valueOf(field.getKey()));
        write(out, field.getValue());
      }
      out.writeEndObject();
    } else if (value instanceof Collection<?> items) {
      out.writeStartArray();
      for (Object item : items) {
        write(out, item);
      }
      out.writeEndArray();
    } else if (value == null || value instanceof Number || value instanceof Boolean) {
      out.writeObject(value);
    } else {
      out.writeString(value.toString());
    }
  }

  private static @Nullable Object read(JsonParser parser) throws IOException {
    switch (parser.currentToken()) {
      case START_OBJECT -> {
        Json object = new Json();
        while (parser.nextToken() != JsonToken.END_OBJECT) {
          String name = parser.currentName();
          parser.nextToken();
          object.put(name, read(parser));
        }
        return object;
      }
      case START_ARRAY -> {
        List<@Nullable Object> items = new ArrayList<>();
        while (parser.nextToken() != JsonToken.END_ARRAY) {
          items.add(read(parser));
        }
        return items;
      }
      case VALUE_NUMBER_INT, VALUE_NUMBER_FLOAT -> {
        return parser.getNumberValue();
      }
      case VALUE_TRUE, VALUE_FALSE -> {
        return parser.getBooleanValue();
      }
      case VALUE_STRING -> {
        return parser.getText();
      }
      default -> {
        return null;
      }
    }
  }
}
