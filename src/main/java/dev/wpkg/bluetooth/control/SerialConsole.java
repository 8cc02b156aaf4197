package dev.wpkg.bluetooth.control;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.api.Internal;
import dev.wpkg.bluetooth.Closing;
import dev.wpkg.bluetooth.Fault;
import dev.wpkg.bluetooth.Link;
import dev.wpkg.os.Threads;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.net.InetAddress;
import java.net.Socket;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Deque;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.TimeUnit;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/**
 * The control socket on a serial line. After its own RFCOMM call, the line carries that link's
 * data, until the link ends or {@code +++} comes with a silence before and after it. The link then
 * stays up, and {@code SELECT id} returns to it.
 */
@Internal
public final class SerialConsole {
  private static final Pattern DATA_LINK =
      Pattern.compile("(CONNECT|RING) (\\d+) (?:\\S+ \\d+ )?RFCOMM (\\d+)");
  private static final Pattern ENDED = Pattern.compile("NO CARRIER (\\d+).*");
  private static final int MOST_HELD = 1000;

  /** Why a session is over. */
  public enum Outcome {
    QUIT,
    PORT_GONE,
    CONTROL_GONE
  }

  private sealed interface Event {}

  private record Typed(ByteBuffer bytes, long nanos) implements Event {}

  private record Said(String line) implements Event {}

  private record Drained(DataLink link) implements Event {}

  private record Over(Outcome outcome) implements Event {}

  /** A link whose data socket is taken. Its bytes reach the line only while it is selected. */
  private record DataLink(String id, Link socket) {}

  private final Link serial;
  private final ControlClient control;
  private final EscapeDetector escape;
  private final BlockingQueue<Event> events = new LinkedBlockingQueue<>(16);
  private final ByteArrayOutputStream command = new ByteArrayOutputStream();
  private final Set<String> calls = new HashSet<>();
  private final Map<String, Integer> dataPorts = new HashMap<>();
  private final Map<String, DataLink> links = new ConcurrentHashMap<>();
  private final Deque<String> held = new ArrayDeque<>();
  private final List<Thread> threads = new ArrayList<>();
  private @Nullable DataLink selected;

  /** The LF that follows the CR of SELECT is no data. */
  private boolean awaitsLineFeed;

  public SerialConsole(Link serial, ControlClient control, Duration guard) {
    this.serial = serial;
    this.control = control;
    escape = new EscapeDetector(guard, System.nanoTime());
  }

  /** Serves the line until the session is over. The caller then closes the line and the client. */
  public Outcome run() throws InterruptedException {
    spawn(this::readSerial);
    spawn(this::readControl);
    try {
      say(ControlContext.GREETING);
      while (true) {
        Event event = escape.isHolding() ? events.poll(50, TimeUnit.MILLISECONDS) : events.take();
        if (event instanceof Over over) {
          return over.outcome();
        } else if (event instanceof Typed typed) {
          settle(typed.nanos());
          if (!type(typed)) {
            return Outcome.QUIT;
          }
        } else if (event instanceof Said said) {
          hear(said.line());
        } else if (event instanceof Drained drained) {
          drop(drained.link());
        } else {
          settle(System.nanoTime());
        }
      }
    } catch (IOException e) {
      return Outcome.PORT_GONE;
    } finally {
      threads.forEach(Thread::interrupt);
      links.values().forEach(link -> link.socket().close());
    }
  }

  /** Acts on a silence that has lasted until {@code now}. */
  private void settle(long now) throws IOException {
    if (escape.escaped(now)) {
      leaveData();
      say(ControlContext.GREETING);
    } else {
      forward(escape.overdue(now));
    }
  }

  /** Returns false for QUIT. */
  private boolean type(Typed typed) throws IOException {
    while (typed.bytes().hasRemaining()) {
      byte next = typed.bytes().get();
      boolean endsSelect = awaitsLineFeed && next == '\n';
      awaitsLineFeed = false;
      if (selected != null) {
        byte[] data = new byte[typed.bytes().remaining() + (endsSelect ? 0 : 1)];
        typed.bytes().position(typed.bytes().limit() - data.length).get(data);
        forward(escape.pass(data, typed.nanos()));
      } else if (next == '\r' || next == '\n') {
        String line = command.toString(UTF_8).strip();
        boolean tooLong = command.size() > Lines.LONGEST_COMMAND;
        command.reset();
        if (line.equalsIgnoreCase("QUIT")) {
          return false;
        } else if (tooLong) {
          refuse(Fault.SYNTAX_ERROR.because("a line may have " + Lines.LONGEST_COMMAND + " bytes"));
        } else if (line.matches("(?i)SELECT +\\d{1,2}")) {
          select(line.replaceFirst("\\D+", ""));
          awaitsLineFeed = next == '\r';
        } else if (!line.isEmpty()) {
          // If the control socket has closed, its reader says so.
          Closing.quietly(() -> control.send(line));
        }
      } else if (command.size() <= Lines.LONGEST_COMMAND) {
        command.write(next);
      }
    }
    return true;
  }

  private void hear(String line) throws IOException {
    say(line);
    Matcher data = DATA_LINK.matcher(line);
    Matcher ended = ENDED.matcher(line);
    if (line.matches("CALL \\d+")) {
      calls.add(line.substring("CALL ".length()));
    } else if (data.matches()) {
      dataPorts.put(data.group(2), Integer.valueOf(data.group(3)));
      if (calls.remove(data.group(2)) && selected == null) {
        select(data.group(2));
      }
    } else if (ended.matches()) {
      calls.remove(ended.group(1));
      dataPorts.remove(ended.group(1));
      DataLink link = links.get(ended.group(1));
      // The selected link's last bytes come first.
      if (link != null && !link.equals(selected)) {
        drop(link);
      }
    }
  }

  private void select(String id) throws IOException {
    DataLink link = links.get(id);
    if (link == null) {
      try {
        Integer port = dataPorts.remove(id);
        if (port == null) {
          throw Fault.NOT_CONNECTED.because("link " + id + " is not open");
        }
        link = new DataLink(id, Link.over(new Socket(InetAddress.getLoopbackAddress(), port)));
      } catch (IOException e) {
        refuse(e);
        return;
      }
      DataLink opened = link;
      links.put(id, opened);
      spawn(() -> readData(opened));
    }
    command.reset();
    synchronized (this) {
      selected = link;
      notifyAll();
    }
  }

  private void drop(DataLink link) throws IOException {
    links.remove(link.id(), link);
    link.socket().close();
    if (link.equals(selected)) {
      leaveData();
    }
    synchronized (this) {
      notifyAll();
    }
  }

  private void leaveData() throws IOException {
    escape.reset();
    synchronized (this) {
      selected = null;
    }
    while (!held.isEmpty()) {
      say(held.remove());
    }
  }

  /** If the link is down, its reader says so. */
  private void forward(byte[] bytes) {
    DataLink link = selected;
    if (link != null && bytes.length > 0) {
      Closing.quietly(() -> link.socket().out().write(bytes));
    }
  }

  private void refuse(IOException why) throws IOException {
    say(new ValueFormat().error(why));
  }

  private void say(String line) throws IOException {
    if (selected == null) {
      serial.out().write((line + "\r\n").getBytes(UTF_8));
    } else {
      held.add(line);
      if (held.size() > MOST_HELD) {
        held.remove();
      }
    }
  }

  private interface Reader {
    Event readToEnd() throws InterruptedException;
  }

  private void spawn(Reader reader) {
    threads.removeIf(thread -> !thread.isAlive());
    threads.add(
        Threads.start(
            "serial-console",
            () -> {
              try {
                events.put(reader.readToEnd());
              } catch (InterruptedException over) {
                // The session has ended.
              }
            }));
  }

  private Event readSerial() throws InterruptedException {
    byte[] buffer = new byte[4096];
    try {
      for (int size = serial.in().read(buffer); size >= 0; size = serial.in().read(buffer)) {
        events.put(new Typed(ByteBuffer.wrap(Arrays.copyOf(buffer, size)), System.nanoTime()));
      }
    } catch (IOException gone) {
      // The same as the end of its input.
    }
    return new Over(Outcome.PORT_GONE);
  }

  private Event readControl() throws InterruptedException {
    try {
      while (true) {
        events.put(new Said(control.next()));
      }
    } catch (IOException closed) {
      return new Over(Outcome.CONTROL_GONE);
    }
  }

  private Event readData(DataLink link) throws InterruptedException {
    byte[] buffer = new byte[4096];
    try {
      InputStream in = link.socket().in();
      for (int size = in.read(buffer); size >= 0; size = in.read(buffer)) {
        synchronized (this) {
          while (!link.equals(selected)) {
            if (!links.containsValue(link)) {
              return new Drained(link);
            }
            wait();
          }
          serial.out().write(buffer, 0, size);
        }
      }
    } catch (IOException closed) {
      // The same as the end of its input.
    }
    return new Drained(link);
  }
}
