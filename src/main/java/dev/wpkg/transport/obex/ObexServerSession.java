package dev.wpkg.transport.obex;

import dev.wpkg.bluetooth.obex.FolderListing;
import dev.wpkg.bluetooth.obex.Packet;
import dev.wpkg.bluetooth.obex.Refusal;
import dev.wpkg.bluetooth.obex.Wire;
import dev.wpkg.format.BlockStream;
import dev.wpkg.os.Failures;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.channels.Channels;
import java.nio.channels.FileChannel;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.OptionalLong;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * One sender's OBEX conversation. It is Object Push, unless its CONNECT asks for File Transfer:
 * only that has folders, listings, fetching and deleting.
 */
final class ObexServerSession {
  private static final Logger LOG = LoggerFactory.getLogger(ObexServerSession.class);

  /** The most packets of headers alone that may open a request. */
  private static final int MOST_HEADER_PACKETS = 16;

  private final Wire wire;
  private final ObexReceiver.Caller caller;
  private final ObexReceiver reception;
  private final SharedFiles shelf;
  private boolean fileTransfer;
  private List<String> folder = List.of();

  /** The sender gave up the request, with ABORT. */
  private static final class Aborted extends IOException {
    private static final long serialVersionUID = 1;
  }

  /** The link failed, as opposed to the device: nothing can be answered. */
  private static final class Broken extends IOException {
    private static final long serialVersionUID = 1;

    Broken(IOException cause) {
      super(Failures.reason(cause), cause);
    }
  }

  ObexServerSession(
      Wire wire, ObexReceiver.Caller caller, ObexReceiver reception, SharedFiles shelf) {
    this.wire = wire;
    this.caller = caller;
    this.reception = reception;
    this.shelf = shelf;
  }

  /** Answers requests until the link ends. */
  void run() throws IOException {
    Packet request;
    Packet response = new Packet(Packet.SUCCESS);
    boolean refusedPut = false;
    do {
      request = wire.readRequest();
      // Some clients send the rest of a PUT that was refused, and report only the last answer.
      boolean put = (request.code() & ~Packet.FINAL) == Packet.PUT;
      if (!put || !refusedPut || request.bytes(Packet.NAME).isPresent()) {
        response = answer(request);
      }
      refusedPut = put && response.code() >= Refusal.BAD_REQUEST;
      wire.write(response);
    } while (request.code() != Packet.DISCONNECT);
    // Some clients take a link that closes before they have closed it for a failure.
    wire.awaitEnd();
  }

  private Packet answer(Packet request) throws Broken {
    try {
      return switch (request.code()) {
        case Packet.CONNECT -> connect(request);
        case Packet.PUT, Packet.PUT | Packet.FINAL -> put(request);
        case Packet.GET, Packet.GET | Packet.FINAL -> get(request);
        case Packet.SETPATH -> setPath(request);
        case Packet.DISCONNECT, Packet.ABORT -> new Packet(Packet.SUCCESS);
        default -> new Packet(Refusal.NOT_IMPLEMENTED);
      };
    } catch (Aborted e) {
      LOG.info("obex: {} gave up a transfer", caller.peer());
      return new Packet(Packet.SUCCESS);
    } catch (Broken e) {
      LOG.info("obex: a transfer with {} broke off: {}", caller.peer(), Failures.reason(e));
      throw e;
    } catch (Refusal e) {
      LOG.info("obex: refused a request of {}: {}", caller.peer(), Failures.reason(e));
      String reason = Failures.reason(e);
      return new Packet(e.code())
          .with(
              Packet.DESCRIPTION, reason.substring(0, Math.min(reason.length(), wire.room() / 2)));
    } catch (IOException e) {
      LOG.warn("obex: cannot serve {}: {}", caller.peer(), Failures.reason(e));
      return new Packet(Failures.isDiskFull(e) ? Refusal.FULL : Refusal.INTERNAL_ERROR);
    }
  }

  private Packet connect(Packet request) {
    wire.agree(request);
    folder = List.of();
    Optional<byte[]> target = request.bytes(Packet.TARGET);
    fileTransfer = target.isPresent() && Arrays.equals(target.get(), Packet.fileTransfer());
    if (!fileTransfer) {
      return Wire.connecting(target.isEmpty() ? Packet.SUCCESS : Refusal.NOT_ACCEPTABLE);
    }
    return Wire.connecting(Packet.SUCCESS)
        .with(Packet.CONNECTION, 1)
        .with(Packet.WHO, Packet.fileTransfer());
  }

  private Packet put(Packet first) throws IOException {
    Packet last = lastOfHeaders(first);
    String name = first.text(Packet.NAME).orElse("");
    OptionalLong size = first.number(Packet.LENGTH);
    // No body asks for a deletion, unless bytes were promised: then they are missing.
    if (last.bytes(Packet.BODY).isPresent() || size.orElse(0) > 0) {
      reception.put(caller, folder, name, size, new Body(name, last, size));
    } else {
      requireFileTransfer();
      shelf.delete(folder, name);
    }
    return new Packet(Packet.SUCCESS);
  }

  private Packet get(Packet first) throws IOException {
    lastOfHeaders(first);
    String name = first.text(Packet.NAME).orElse("");
    String type = first.text(Packet.TYPE).orElse("");
    if (type.equalsIgnoreCase(Packet.VCARD) && name.isEmpty()) {
      return send(reception.card());
    }
    requireFileTransfer();
    if (type.equalsIgnoreCase(FolderListing.TYPE)) {
      List<String> listed = name.isEmpty() ? folder : shelf.enter(folder, name, false);
      return send(FolderListing.write(shelf.list(listed), !listed.isEmpty()));
    }
    try (FileChannel file = shelf.open(folder, name)) {
      return send(Channels.newInputStream(file), file.size());
    }
  }

  private Packet setPath(Packet request) throws IOException {
    requireFileTransfer();
    String name = request.text(Packet.NAME).orElse("");
    List<String> next = name.isEmpty() ? List.of() : folder;
    if ((request.field(0) & Packet.UP) != 0) {
      if (folder.isEmpty()) {
        throw new Refusal(Refusal.NOT_FOUND, "this is the top folder.");
      }
      next = folder.subList(0, folder.size() - 1);
    }
    folder =
        name.isEmpty()
            ? next
            : shelf.enter(next, name, (request.field(0) & Packet.DO_NOT_CREATE) == 0);
    return new Packet(Packet.SUCCESS);
  }

  private void requireFileTransfer() throws Refusal {
    if (!fileTransfer) {
      throw new Refusal(
          Refusal.FORBIDDEN, "this takes the File Transfer service, not Object Push.");
    }
  }

  /** Gathers a request's headers into {@code first}, and returns the packet with which they end. */
  private Packet lastOfHeaders(Packet first) throws IOException {
    Packet last = first;
    for (int count = 0; !isFinal(last) && last.bytes(Packet.BODY).isEmpty(); count++) {
      if (count == MOST_HEADER_PACKETS) {
        throw new Refusal(Refusal.BAD_REQUEST, "too many packets of headers.");
      }
      last = next(new Packet(Packet.CONTINUE), first.code());
      first.absorb(last);
    }
    return last;
  }

  private Packet send(byte[] content) throws IOException {
    return send(new ByteArrayInputStream(content), content.length);
  }

  /** Sends all but the last part, which it returns. */
  private Packet send(InputStream content, long size) throws IOException {
    for (boolean first = true; ; first = false) {
      byte[] part = content.readNBytes(wire.room());
      boolean last = part.length < wire.room();
      Packet response = new Packet(last ? Packet.SUCCESS : Packet.CONTINUE);
      (first ? response.with(Packet.LENGTH, size) : response)
          .with(last ? Packet.END_OF_BODY : Packet.BODY, part);
      if (last) {
        return response;
      }
      next(response, Packet.GET);
    }
  }

  /** Sends a response within a request, and returns the next packet of that same request. */
  private Packet next(Packet response, int operation) throws IOException {
    Packet request;
    try {
      wire.write(response);
      request = wire.readRequest();
    } catch (IOException e) {
      throw new Broken(e);
    }
    if (request.code() == Packet.ABORT) {
      throw new Aborted();
    } else if ((request.code() | Packet.FINAL) != (operation | Packet.FINAL)) {
      throw interrupted();
    }
    return request;
  }

  private static Refusal interrupted() {
    return new Refusal(Refusal.BAD_REQUEST, "a new request came before the transfer had ended.");
  }

  private static boolean isFinal(Packet request) {
    return (request.code() & Packet.FINAL) != 0;
  }

  /** The content of a PUT. It ends only with the final packet and just the bytes promised. */
  private final class Body extends BlockStream {
    private final String name;
    private Packet packet;
    private ByteBuffer unread;
    private final boolean declared;
    private long missing;

    Body(String name, Packet first, OptionalLong promised) {
      this.name = name;
      packet = first;
      unread = content(first);
      declared = promised.isPresent();
      missing = promised.orElse(0);
    }

    @Override
    public int read(byte[] buffer, int offset, int length) throws IOException {
      while (!unread.hasRemaining() && !isFinal(packet)) {
        packet = next(new Packet(Packet.CONTINUE), Packet.PUT);
        if (packet
            .text(Packet.NAME)
            .filter(other -> !other.isEmpty() && !other.equals(name))
            .isPresent()) {
          throw interrupted();
        }
        unread = content(packet);
      }
      if (declared && unread.remaining() > missing) {
        throw new Refusal(
            Refusal.BAD_REQUEST, "the object has more bytes than its Length. Send it again.");
      } else if (unread.hasRemaining()) {
        int count = Math.min(length, unread.remaining());
        unread.get(buffer, offset, count);
        missing -= count;
        return count;
      } else if (missing > 0) {
        throw new Refusal(
            Refusal.BAD_REQUEST, "the object ended " + missing + " bytes short. Send it again.");
      }
      return -1;
    }

    private static ByteBuffer content(Packet packet) {
      return ByteBuffer.wrap(packet.bytes(Packet.BODY).orElse(new byte[0]));
    }
  }
}
