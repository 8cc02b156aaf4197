package dev.wpkg.transport.ssh;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.nio.file.LinkOption.NOFOLLOW_LINKS;

import dev.wpkg.job.Refusal;
import dev.wpkg.settings.UsageException;
import dev.wpkg.text.Printable;
import dev.wpkg.transport.Place;
import dev.wpkg.transport.Upload;
import dev.wpkg.transport.Uploads;
import java.io.ByteArrayOutputStream;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The far end of {@code scp -O}. Each file is a line {@code Cmode size name}, its bytes and a zero.
 * Each line and each file is answered by a zero, or by a one and a message.
 */
final class Scp {
  private static final Logger LOG = LoggerFactory.getLogger(Scp.class);
  private static final Pattern FILE = Pattern.compile("C[0-7]{3,6} (\\d{1,18}) ([^/]+)");
  private static final int LONGEST_LINE = 4096;

  private final SshCall call;
  private final InputStream in;
  private final SshView view;
  private final byte[] buffer = new byte[1 << 15];
  private String flags = "";
  private int exitCode;

  Scp(SshCall call) {
    this.call = call;
    in = call.in();
    view = call.view();
  }

  int serve(List<String> arguments) throws IOException {
    Deque<String> paths = new ArrayDeque<>(arguments);
    while (!paths.isEmpty() && paths.element().matches("-[dfpqrtv]+")) {
      flags += paths.remove();
    }
    if ("--".equals(paths.peek())) {
      paths.remove();
    }
    if (paths.isEmpty() || flags.contains("t") == flags.contains("f")) {
      throw new UsageException("expected scp -t PATH or scp -f PATH, as an scp client sends it.");
    }
    if (flags.contains("t")) {
      receive(String.join(" ", paths));
    } else if (agreed()) {
      for (String path : paths) {
        offer(path);
      }
    }
    return exitCode;
  }

  private void receive(String target) throws IOException {
    boolean intoFolder = SshView.takesUploads(target);
    if (!intoFolder && (flags.contains("d") || SshView.uploadName(target).isEmpty())) {
      complain(target + ": " + SshView.UPLOAD_HERE);
      return;
    }
    agree();
    for (int kind = in.read(); kind >= 0; kind = in.read()) {
      String line = (char) kind + line();
      Matcher file = FILE.matcher(line);
      Optional<String> name =
          file.matches()
              ? SshView.uploadName(intoFolder ? "/in/" + file.group(2) : target)
              : Optional.empty();
      if (name.isPresent()) {
        store(name.get(), Long.parseLong(file.group(1)));
      } else if (kind == 'T') {
        agree();
      } else if (kind == 1 || kind == 2) {
        exitCode = 1; // The client could not read one of its files, and has told its user.
      } else {
        complain(SshView.UPLOAD_HERE);
      }
    }
  }

  private void store(String name, long size) throws IOException {
    Optional<String> refusal = view.refusal(name, size, size);
    if (refusal.isPresent()) {
      complain(refusal.get());
      return;
    }
    try (Upload upload = call.station().uploads().open(view.sender(), name, false)) {
      agree();
      copy(upload, size);
      if (endsWell()) {
        upload.finish(null);
        agree();
      } else {
        complain(name + " was not sent whole, so it does not run.");
      }
    } catch (Uploads.NoRoom | Refusal e) {
      complain(SshCall.explain(e));
    }
  }

  /** After a refusal it reads on to the file's end, since the client listens only there. */
  private void copy(Upload upload, long size) throws IOException {
    long left = size;
    try {
      while (left > 0) {
        int read = in.read(buffer, 0, (int) Math.min(left, buffer.length));
        if (read < 0) {
          LOG.info(
              "ssh: an upload from {} broke off with {} bytes to go", view.sender().peer(), left);
          throw new EOFException("the upload broke off");
        }
        left -= read;
        upload.write(upload.size(), buffer, 0, read);
      }
    } catch (Uploads.NoRoom e) {
      in.skipNBytes(left);
      endsWell();
      throw e;
    }
  }

  private void offer(String path) throws IOException {
    List<Place> places = view.expand(path);
    if (places.isEmpty()) {
      complain(path + ": No such file or directory");
    }
    for (Place place : places) {
      offer(place);
    }
  }

  private void offer(Place place) throws IOException {
    if (!place.isFolder()) {
      Optional<Path> file = view.file(place);
      if (file.isPresent()) {
        send(place.name(), file.get());
      }
    } else if (!flags.contains("r") || !place.subfolders().isEmpty()) {
      complain(place.path() + " is a folder. Fetch '/out/*', or /out with -r.");
    } else if (announce("D0755 0 " + place.label())) {
      for (Place file : view.files(place)) {
        offer(file);
      }
      announce("E");
    }
  }

  private void send(String name, Path path) throws IOException {
    long time = Files.getLastModifiedTime(path).to(TimeUnit.SECONDS);
    try (FileChannel file = FileChannel.open(path, StandardOpenOption.READ, NOFOLLOW_LINKS)) {
      long left = file.size();
      if ((flags.contains("p") && !announce("T" + time + " 0 " + time + " 0"))
          || !announce("C0644 " + left + " " + name)) {
        return;
      }
      while (left > 0) {
        int read = file.read(ByteBuffer.wrap(buffer, 0, (int) Math.min(left, buffer.length)));
        if (read < 0) {
          throw new EOFException(name + " shrank while it was sent. Fetch it again.");
        }
        call.send(false, buffer, read);
        left -= read;
      }
    }
    agree();
    agreed();
  }

  private boolean announce(String line) throws IOException {
    call.send((line + "\n").getBytes(UTF_8));
    return agreed();
  }

  private void agree() throws IOException {
    call.send(new byte[1]);
  }

  private boolean agreed() throws IOException {
    return isAgreement(in.read());
  }

  /** libssh2, and so curl, ends its input after the last byte of a file, without the zero. */
  private boolean endsWell() throws IOException {
    int verdict = in.read();
    return verdict < 0 || isAgreement(verdict);
  }

  private boolean isAgreement(int verdict) throws IOException {
    if (verdict == 0) {
      return true;
    }
    line();
    exitCode = 1;
    return false;
  }

  private void complain(String message) throws IOException {
    exitCode = 1;
    call.send(("\1wpkg: " + Printable.line(message) + "\n").getBytes(UTF_8));
  }

  private String line() throws IOException {
    ByteArrayOutputStream line = new ByteArrayOutputStream();
    for (int b = in.read(); b != '\n'; b = in.read()) {
      if (b < 0 || line.size() == LONGEST_LINE) {
        throw new EOFException("expected a line of the scp protocol");
      }
      line.write(b);
    }
    return line.toString(UTF_8);
  }
}
