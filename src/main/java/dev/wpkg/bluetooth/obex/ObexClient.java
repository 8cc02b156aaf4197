package dev.wpkg.bluetooth.obex;

import dev.wpkg.bluetooth.Backend;
import dev.wpkg.bluetooth.Closing;
import dev.wpkg.bluetooth.Link;
import dev.wpkg.text.Units;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Optional;
import java.util.OptionalLong;

/** The client of Object Push and File Transfer. A peer's "no" is a {@link Refusal}. */
public final class ObexClient implements Backend.Outlet {
  /** A phone asks its user before it answers, and gives them about a minute. */
  private static final Duration PATIENCE = Duration.ofSeconds(90);

  /** A peer could ask to continue for ever, and never send a byte. */
  private static final int MOST_EMPTY_PARTS = 1000;

  private final Wire wire;
  private final Optional<byte[]> connection;
  private boolean inStep = true;

  private ObexClient(Wire wire, Optional<byte[]> connection) {
    this.wire = wire;
    this.connection = connection;
  }

  /** Connects to File Transfer, or else to Object Push. The client owns the link from here on. */
  public static ObexClient connect(Link link, boolean fileTransfer) throws IOException {
    Wire wire = new Wire(link, PATIENCE);
    try {
      Packet request = Wire.connecting(Packet.CONNECT);
      Packet response =
          wire.exchange(
              fileTransfer ? request.with(Packet.TARGET, Packet.fileTransfer()) : request);
      if (response.code() != Packet.SUCCESS) {
        throw Refusal.of(response);
      }
      wire.agree(response);
      return new ObexClient(wire, response.bytes(Packet.CONNECTION));
    } catch (IOException e) {
      wire.close();
      throw e;
    }
  }

  @Override
  public void push(Path file, String name, String type) throws IOException {
    try (InputStream in = Files.newInputStream(file)) {
      send(
          request(Packet.PUT)
              .with(Packet.NAME, name)
              .with(Packet.TYPE, type)
              .with(Packet.LENGTH, Files.size(file)));
      byte[] part = in.readNBytes(wire.room());
      while (part.length == wire.room()) {
        send(new Packet(Packet.PUT).with(Packet.BODY, part));
        part = in.readNBytes(wire.room());
      }
      if (send(new Packet(Packet.PUT | Packet.FINAL).with(Packet.END_OF_BODY, part)).code()
          == Packet.CONTINUE) {
        throw new IOException("the peer did not confirm " + name);
      }
    }
  }

  public void get(String name, OutputStream out) throws IOException {
    fetch(request(Packet.GET | Packet.FINAL).with(Packet.NAME, name), out, Long.MAX_VALUE);
  }

  /** Returns the default object of a type: {@link Packet#VCARD} or {@link FolderListing#TYPE}. */
  public byte[] getDefault(String type) throws IOException {
    ByteArrayOutputStream out = new ByteArrayOutputStream();
    fetch(request(Packet.GET | Packet.FINAL).with(Packet.TYPE, type), out, 4 << 20);
    return out.toByteArray();
  }

  public void delete(String name) throws IOException {
    send(request(Packet.PUT | Packet.FINAL).with(Packet.NAME, name));
  }

  /** Enters a folder; "" is the top one and ".." the parent. */
  public void enter(String name, boolean create) throws IOException {
    boolean up = name.equals("..");
    Packet request =
        request(
            Packet.SETPATH,
            (byte) ((up ? Packet.UP : 0) | (create ? 0 : Packet.DO_NOT_CREATE)),
            (byte) 0);
    send(up ? request : request.with(Packet.NAME, name));
  }

  @Override
  public void close() {
    if (inStep) {
      Closing.quietly(() -> send(request(Packet.DISCONNECT)));
    }
    wire.close();
  }

  private void fetch(Packet request, OutputStream out, long most) throws IOException {
    long received = 0;
    int emptyParts = 0;
    OptionalLong length = OptionalLong.empty();
    for (Packet response = send(request);
        ;
        response = send(new Packet(Packet.GET | Packet.FINAL))) {
      length = length.isPresent() ? length : response.number(Packet.LENGTH);
      byte[] part = response.bytes(Packet.BODY).orElse(new byte[0]);
      received += part.length;
      if (received > most) {
        throw new IOException("the peer's answer is larger than " + Units.size(most));
      }
      emptyParts = part.length == 0 ? emptyParts + 1 : 0;
      if (emptyParts > MOST_EMPTY_PARTS) {
        throw new IOException(
            "the peer sent " + MOST_EMPTY_PARTS + " packets in a row without data");
      }
      out.write(part);
      if (response.code() != Packet.CONTINUE) {
        break;
      }
    }
    if (received < length.orElse(0)) {
      throw new IOException("the peer sent " + received + " of " + length.orElse(0) + " bytes");
    }
  }

  private Packet request(int code, byte... fields) {
    Packet request = new Packet(code, fields);
    return connection.map(id -> request.with(Packet.CONNECTION, id)).orElse(request);
  }

  private Packet send(Packet request) throws IOException {
    inStep = false;
    Packet response = wire.exchange(request);
    inStep = response.code() != Packet.CONTINUE;
    if (inStep && (response.code() & 0xf0) != Packet.SUCCESS) {
      throw Refusal.of(response);
    }
    return response;
  }
}
