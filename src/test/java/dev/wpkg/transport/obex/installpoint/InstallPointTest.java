package dev.wpkg.transport.obex.installpoint;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.wpkg.bluetooth.Access;
import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.Backend;
import dev.wpkg.bluetooth.Closing;
import dev.wpkg.bluetooth.Radio;
import dev.wpkg.bluetooth.kernel.Hci;
import dev.wpkg.bluetooth.obex.Refusal;
import dev.wpkg.daemon.Catalog;
import dev.wpkg.job.Delivery;
import dev.wpkg.job.Device;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Clock;
import java.time.Duration;
import java.time.Instant;
import java.time.ZoneOffset;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalInt;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** The rules and the memory, on a real journal. BluetoothServicesVmIT has the radio. */
class InstallPointTest {
  private static final Address PHONE = Address.parse("00:11:22:33:44:55");
  private static final Address LAPTOP = Address.parse("00:11:22:33:44:66");
  private static final Address STRANGER = Address.parse("00:11:22:33:44:77");

  @TempDir Path folder;

  private final List<String> offered = new ArrayList<>();
  private final Map<String, IOException> failures = new HashMap<>();
  private final List<Radio.State> states = new ArrayList<>();
  private boolean bonded = true;
  private Instant now = Instant.parse("2030-01-01T00:00:00Z");
  private Device device;
  private Access access;
  private InstallPoint point;

  private final Neighbourhood neighbours =
      new Neighbourhood() {
        @Override
        public List<Hci.Sighting> search() {
          return List.of(
              new Hci.Sighting(PHONE, 0x5a020c, OptionalInt.of(-50), Optional.empty()),
              new Hci.Sighting(LAPTOP, 0x10010c, OptionalInt.of(-80), Optional.of("Work laptop")),
              new Hci.Sighting(STRANGER, 0x5a020c, OptionalInt.empty(), Optional.of("Pixel 9")));
        }

        @Override
        public String nameOf(Address peer) {
          return "Pixel 8";
        }

        @Override
        public Backend.Outlet connect(Address peer, boolean proof) throws IOException {
          if (proof) {
            requireProof(peer);
          }
          return new Backend.Outlet() {
            @Override
            public void push(Path file, String name, String type) throws IOException {
              offered.add(peer.digits().substring(10) + " " + name);
              if (failures.containsKey(name)) {
                throw failures.get(name);
              }
            }

            @Override
            public void close() {}
          };
        }

        @Override
        public void requireProof(Address peer) throws IOException {
          if (!bonded) {
            throw new IOException("not bonded");
          }
        }
      };

  @AfterEach
  void close() throws IOException {
    device.close();
  }

  /** Starts anew at {@link #now}, as after a restart. */
  private void start(String rules, String... values) throws IOException {
    Closing.quietly(device);
    List<String> all = new ArrayList<>(List.of("installpoint.allow=" + PHONE + "," + LAPTOP));
    all.addAll(List.of(values));
    Settings settings = Settings.of(Catalog.settings(), all.toArray(String[]::new));
    device = Device.open(Home.at(folder), settings, Clock.fixed(now, ZoneOffset.UTC));
    for (String name : List.of("a.txt", "b.txt", "c.wpk")) {
      if (!Files.exists(etc(name))) {
        Files.writeString(etc(name), name);
      }
    }
    Files.writeString(etc("installpoint.conf"), rules);
    access = new Access(settings);
    point = new InstallPoint(device, access, neighbours);
  }

  private Path etc(String name) {
    return device.home().etc().resolve(name);
  }

  private List<String> round() throws IOException {
    offered.clear();
    point.round(states::add);
    return List.copyOf(offered);
  }

  private List<String> roundAfter(Duration time, String rules) throws IOException {
    now = now.plus(time);
    start(rules);
    return round();
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
      send a.txt | 55 66
      SEND a.txt address=00:11:22:33:44:77 | 77
      send a.txt name="p*L ?" | 55
      send a.txt class=computer | 66
      send a.txt class=5a020c | 55
      send a.txt signal=-60 | 55
      """)
  void aRulePicksAmongTheListedDevices(String rule, String who) throws IOException {
    start("\ufeff# Rules\r\n" + rule + "\r\n");

    assertThat(String.join(" ", round()).replace(" a.txt", "")).isEqualTo(who);
  }

  @Test
  void onlyAnyoneWaivesTheListAndTheBond() throws IOException {
    bonded = false;
    start("send a.txt");
    assertThat(round()).isEmpty();

    now = now.plus(Duration.ofHours(1));
    start("send a.txt", "installpoint.allow=anyone");
    assertThat(round()).hasSize(3);
  }

  @Test
  void aNeighboursBondIsGuardedAlsoWhileNoRuleServesIt() throws IOException {
    start("# send a.txt address=" + STRANGER);
    assertThat(access.isGuarded(PHONE)).isTrue();
    assertThat(access.isGuarded(STRANGER)).isFalse();
    start("send absent.wpk address=" + STRANGER);
    assertThat(access.isGuarded(STRANGER)).isTrue();
    assertThat(roundAfter(Duration.ZERO, "send c.wpk address=" + STRANGER)).hasSize(1);
    start("");
    assertThat(access.isGuarded(STRANGER)).as("its reply is awaited").isTrue();
  }

  @Test
  void noOneIsOfferedTheSameContentTwice() throws IOException {
    start("send a.txt class=phone");
    assertThat(round()).containsExactly("55 a.txt");
    Files.copy(etc("a.txt"), etc("copy.txt"));

    assertThat(
            roundAfter(Duration.ofDays(400), "send a.txt class=phone\nsend copy.txt class=phone"))
        .isEmpty();

    Files.writeString(etc("a.txt"), "a new version");
    assertThat(round()).containsExactly("55 a.txt");
  }

  @Test
  void aRefusalIsRespectedForFourHoursAndBlocksNoOtherFile() throws IOException {
    String rules = "send a.txt class=phone\nsend b.txt class=phone";
    failures.put("a.txt", new Refusal(Refusal.FORBIDDEN, "no"));

    assertThat(roundAfter(Duration.ZERO, rules)).containsExactly("55 a.txt");
    assertThat(roundAfter(Duration.ofMinutes(239), rules)).isEmpty();
    assertThat(roundAfter(Duration.ofMinutes(1), rules)).containsExactly("55 b.txt", "55 a.txt");
  }

  @Test
  void aSilentDeviceIsTriedThreeTimesTwoMinutesApart() throws IOException {
    String rules = "send a.txt class=phone";
    failures.put("a.txt", new IOException("no answer"));
    List<Integer> tries = new ArrayList<>();

    for (int minutes : new int[] {0, 1, 1, 2, 2, 238}) {
      tries.add(roundAfter(Duration.ofMinutes(minutes), rules).size());
    }

    assertThat(tries).containsExactly(1, 0, 1, 1, 0, 1);
    assertThat(roundAfter(Duration.ofDays(-3650), rules)).as("the clock was put back").hasSize(1);
  }

  @Test
  void aWordIsAnsweredOnceForEachTimeThatAListedDeviceAsks() throws IOException {
    start("answer Menu a.txt");
    Path note = Files.writeString(folder.resolve("note"), "BEGIN:VNOTE\r\nBODY:MENU\r\n");

    assertThat(point.takeQuestion(STRANGER, "n.vnt", note)).isFalse();
    assertThat(
            point.takeQuestion(
                LAPTOP, "n.vnt", Files.writeString(folder.resolve("other"), "menus")))
        .isFalse();
    for (int times = 0; times < 2; times++) {
      assertThat(point.takeQuestion(PHONE, "n.vnt", note)).isTrue();
      assertThat(roundAfter(Duration.ZERO, "answer Menu a.txt")).containsExactly("55 a.txt");
      assertThat(round()).isEmpty();
    }
  }

  @Test
  void repliesToAPackageAreKeptAndSentOnOnceThereIsAnAddress() throws IOException {
    start("send c.wpk class=phone", "installpoint.keep=10");
    round();

    assertThat(point.admitReply(LAPTOP, 4)).isEmpty();
    for (String text : List.of("done", "more")) {
      assertThat(point.admitReply(PHONE, 4)).isPresent();
      assertThat(point.takeReply(PHONE, "c.txt", Files.writeString(folder.resolve("in.txt"), text)))
          .isTrue();
    }
    assertThatThrownBy(() -> point.admitReply(PHONE, 4)).hasMessageContaining("installpoint.keep");
    assertThat(device.home().state().resolve("installpoint/replies/001122334455-c.txt"))
        .hasContent("done");
    bonded = false;
    assertThatThrownBy(() -> point.admitReply(PHONE, 1)).hasMessageContaining("needs its bond");

    start("", "installpoint.reply-to=file:///var/replies/");
    new CollectedReplies(device).forwardAll();
    assertThat(device.deliveries().list(Delivery.State.PENDING, 9))
        .flatMap(Delivery::files)
        .containsExactlyInAnyOrder("001122334455-c.txt", "001122334455-2-c.txt");
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
      sned b.txt | expected send FILE
      send b.txt adress=00:11:22:33:44:55 | found adress=
      send b.txt address=00:11 | expected a Bluetooth address
      send b.txt address=, | no device is listed
      send b.txt class=car | expected a class
      send b.txt signal=70 | expected a signal
      send "b.txt | expected a closing quote
      send $(reboot) | $(reboot) is not a file
      answer menu b.txt name=x | expected address=
      """)
  void aMistakeIsNamedWithItsLineAndTheOtherRulesHold(String line, String mistake)
      throws IOException {
    start("send a.txt class=phone\n\n" + line);

    assertThat(round()).containsExactly("55 a.txt");
    assertThat(states.get(0).phase()).isEqualTo(Radio.Phase.FAILED);
    assertThat(InstallPoint.diagnose(device.home(), device.settings()).detail())
        .contains("installpoint.conf line 3: ", mistake)
        .isEqualTo(states.get(0).detail());
  }
}
