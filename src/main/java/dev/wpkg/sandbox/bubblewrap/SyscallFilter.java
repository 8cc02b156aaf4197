package dev.wpkg.sandbox.bubblewrap;

import dev.wpkg.api.Internal;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;

/**
 * The seccomp program of every sandbox, in classic BPF.
 *
 * <p>It closes what mounts and namespaces leave open: a Unix socket is reachable through a
 * read-only mount, abstract ones come with the host's network, and key rings and VM sockets belong
 * to no namespace. It also forbids new user namespaces, and tracing the sandbox's first process.
 */
@Internal
public final class SyscallFilter {
  private static final int LOAD = 0x20;
  private static final int AND = 0x54;
  private static final int IF_EQUAL = 0x15;
  private static final int IF_AT_LEAST = 0x35;
  private static final int IF_ANY_BIT = 0x45;
  private static final int RETURN = 0x06;

  private static final int NUMBER = 0;
  private static final int ARCHITECTURE = 4;
  private static final int FIRST_ARGUMENT = 16;
  private static final int SECOND_ARGUMENT = 24;

  private static final int THIRD_ARGUMENT = 32;
  private static final int NETLINK = 16;
  private static final int KILL = 0x80000000;
  private static final int ALLOW = 0x7fff0000;
  private static final int EPERM = 0x50000 | 1;
  private static final int ENOSYS = 0x50000 | 38;
  private static final int EAFNOSUPPORT = 0x50000 | 97;

  private static final int CLONE_NEWUSER = 0x10000000;
  private static final int X32_CALLS = 0x40000000;
  private static final int I386 = 0x40000003;
  private static final int I386_SOCKETCALL = 102;

  /** IPv4, IPv6, netlink and CAN, which all stay within a network namespace. */
  private static final List<Integer> FAMILIES = List.of(2, 10, 16, 29);

  /** Routes and addresses, and the list of sockets. Changing either takes a capability. */
  private static final List<Integer> NETLINK_QUERIES = List.of(0, 4);

  /** Stream and sequenced pairs. One of datagrams could be pointed at another socket. */
  private static final List<Integer> PAIR_TYPES = List.of(1, 5);

  /** io_uring_setup, clone3 and pidfd_getfd, whose arguments a filter cannot judge. */
  private static final List<Integer> ABSENT_EVERYWHERE = List.of(425, 435, 438);

  /**
   * The call numbers of one architecture.
   *
   * @param absent ptrace, process_vm_writev, add_key, request_key, keyctl, bpf, perf_event_open,
   *     userfaultfd, syslog and shmget (whose memory no process accounts for)
   */
  private record Abi(
      int id, int cloning, int unshare, int socket, int pair, List<Integer> absent) {}

  private static final List<Integer> GENERIC =
      List.of(117, 271, 217, 218, 219, 280, 241, 282, 116, 194);

  private static final List<Abi> ABIS =
      List.of(
          new Abi(
              0xc000003e,
              56,
              272,
              41,
              53,
              List.of(101, 311, 248, 249, 250, 321, 298, 323, 103, 29)),
          new Abi(
              I386, 120, 310, 359, 360, List.of(26, 348, 286, 287, 288, 357, 336, 374, 103, 395)),
          new Abi(0xc00000b7, 220, 97, 198, 199, GENERIC),
          new Abi(
              0x40000028,
              120,
              337,
              281,
              288,
              List.of(26, 377, 309, 310, 311, 386, 364, 388, 103, 307)),
          new Abi(0xc00000f3, 220, 97, 198, 199, GENERIC));

  private static final byte[] PROGRAM = assemble(false);

  private final List<Long> code = new ArrayList<>();

  private SyscallFilter() {}

  public static boolean knowsThisMachine() {
    return System.getProperty("os.arch").matches("amd64|x86_64|x86|i.86|aarch64|arm|riscv64");
  }

  public static byte[] program() {
    return PROGRAM.clone();
  }

  /**
   * For a script that sees the device's network without the grant to use it: it may only ask the
   * kernel.
   */
  static byte[] programWithoutTraffic() {
    return assemble(true);
  }

  private static byte[] assemble(boolean noTraffic) {
    SyscallFilter filter = new SyscallFilter().add(LOAD, ARCHITECTURE);
    ABIS.forEach(abi -> filter.when(IF_EQUAL, abi.id(), rules(abi, noTraffic)));
    filter.add(RETURN, KILL);
    ByteBuffer bytes = ByteBuffer.allocate(8 * filter.code.size()).order(ByteOrder.LITTLE_ENDIAN);
    filter.code.forEach(bytes::putLong);
    return bytes.array();
  }

  private static SyscallFilter rules(Abi abi, boolean noTraffic) {
    SyscallFilter rules = new SyscallFilter().add(LOAD, NUMBER);
    rules.when(IF_AT_LEAST, X32_CALLS, answer(ENOSYS));
    Stream.concat(abi.absent().stream(), ABSENT_EVERYWHERE.stream())
        .forEach(call -> rules.when(IF_EQUAL, call, answer(ENOSYS)));
    SyscallFilter namespaces =
        argument(FIRST_ARGUMENT).when(IF_ANY_BIT, CLONE_NEWUSER, answer(EPERM)).add(RETURN, ALLOW);
    rules.when(IF_EQUAL, abi.cloning(), namespaces).when(IF_EQUAL, abi.unshare(), namespaces);
    rules.when(
        IF_EQUAL,
        abi.socket(),
        noTraffic
            ? argument(FIRST_ARGUMENT)
                .when(IF_EQUAL, NETLINK, argument(THIRD_ARGUMENT).only(NETLINK_QUERIES))
                .add(RETURN, EAFNOSUPPORT)
            : argument(FIRST_ARGUMENT).only(FAMILIES));
    rules.when(IF_EQUAL, abi.pair(), argument(SECOND_ARGUMENT).add(AND, 0xf).only(PAIR_TYPES));
    if (abi.id() == I386) {
      rules.when(IF_EQUAL, I386_SOCKETCALL, answer(ENOSYS));
    }
    return rules.add(RETURN, ALLOW);
  }

  private static SyscallFilter argument(int offset) {
    return new SyscallFilter().add(LOAD, offset);
  }

  private static SyscallFilter answer(int verdict) {
    return new SyscallFilter().add(RETURN, verdict);
  }

  private SyscallFilter only(List<Integer> allowed) {
    allowed.forEach(value -> when(IF_EQUAL, value, answer(ALLOW)));
    return add(RETURN, EAFNOSUPPORT);
  }

  /** Runs {@code then}, which must end in a verdict, if the test holds; otherwise skips it. */
  private SyscallFilter when(int test, int value, SyscallFilter then) {
    add(test | then.code.size() << 24, value);
    code.addAll(then.code);
    return this;
  }

  private SyscallFilter add(int operation, int value) {
    code.add(Integer.toUnsignedLong(operation) | (long) value << 32);
    return this;
  }
}
