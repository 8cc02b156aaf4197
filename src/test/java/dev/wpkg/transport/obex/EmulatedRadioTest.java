package dev.wpkg.transport.obex;

import static java.nio.charset.StandardCharsets.UTF_8;
import static javax.obex.ResponseCodes.OBEX_DATABASE_FULL;
import static javax.obex.ResponseCodes.OBEX_HTTP_BAD_REQUEST;
import static javax.obex.ResponseCodes.OBEX_HTTP_ENTITY_TOO_LARGE;
import static javax.obex.ResponseCodes.OBEX_HTTP_FORBIDDEN;
import static javax.obex.ResponseCodes.OBEX_HTTP_LENGTH_REQUIRED;
import static javax.obex.ResponseCodes.OBEX_HTTP_OK;
import static javax.obex.ResponseCodes.OBEX_HTTP_UNAVAILABLE;
import static javax.obex.ResponseCodes.OBEX_HTTP_UNSUPPORTED_TYPE;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import com.intel.bluetooth.BlueCoveImpl;
import com.intel.bluetooth.BluetoothConnectionAccess;
import com.intel.bluetooth.EmulatorTestsHelper;
import dev.wpkg.bluetooth.Access;
import dev.wpkg.bluetooth.Backend;
import dev.wpkg.bluetooth.bluecove.BlueCoveBackend;
import dev.wpkg.daemon.Catalog;
import dev.wpkg.format.ReturnAddress;
import dev.wpkg.job.Delivery;
import dev.wpkg.job.Device;
import dev.wpkg.job.Job;
import dev.wpkg.job.Parcel;
import dev.wpkg.job.Undeliverable;
import dev.wpkg.os.Folders;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
import dev.wpkg.testing.Packages;
import dev.wpkg.trust.Sender;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Clock;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.zip.ZipEntry;
import java.util.zip.ZipInputStream;
import java.util.zip.ZipOutputStream;
import javax.bluetooth.DiscoveryAgent;
import javax.bluetooth.LocalDevice;
import javax.obex.ClientSession;
import javax.obex.Operation;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The BlueCove back end, the OBEX server and the courier, with phones on BlueCove's emulator. */
class EmulatedRadioTest {
  private static final byte[] SMALL = "content".getBytes(UTF_8);

  @TempDir Path folder;

  private Device device;
  private ObexReceiver reception;
  private Backend backend;
  private EmulatedPhone phone;
  private String url;

  @BeforeAll
  static void startEmulator() throws IOException {
    System.setProperty("bluecove.emu.deviceInquiryDuration", "0");
    EmulatorTestsHelper.startInProcessServer();
    EmulatorTestsHelper.useThreadLocalEmulator();
    BlueCoveImpl.setDefaultThreadBluetoothStackID(BlueCoveImpl.getThreadBluetoothStackID());
    LocalDevice.getLocalDevice().setDiscoverable(DiscoveryAgent.GIAC);
  }

  @AfterAll
  static void stopEmulator() {
    EmulatorTestsHelper.stopInProcessServer();
  }

  @BeforeEach
  void open() throws Exception {
    Settings settings =
        Settings.of(Catalog.settings(), "device.id=gate-7", "limits.package=64K", "obex.quota=8K");
    device = Device.open(Home.at(folder.resolve("home")), settings, Clock.systemUTC());
    reception = new ObexReceiver(device);
    phone = new EmulatedPhone();
    serve(settings);
  }

  @AfterEach
  void close() throws Exception {
    reception.hangUp();
    backend.close();
    phone.close();
    device.close();
  }

  @Test
  void aPushedPackageIsAnUnauthenticatedJobWithThePhoneAsItsWayBack() throws Exception {
    assertThat(phone.does(EmulatedPhone::findObjectPush)).startsWith(url);

    assertThat(put("Update.WPK.zip", SMALL.length, SMALL)).isEqualTo(OBEX_HTTP_OK);

    Job job = device.history().latest("Update").orElseThrow();
    assertThat(job.sender()).isEqualTo(new Sender("obex", false, phone.address.toString()));
    assertThat(job.wayBack()).hasToString("obex://" + phone.address + "/");
    assertThat(spool().resolve(job.id())).hasBinaryContent(SMALL);
    assertThat(device.home().obex()).isEmptyDirectory();
  }

  @ParameterizedTest
  @ValueSource(strings = {"broken.wpk", "broken.txt"})
  void anAbortedDroppedOrShortTransferLeavesNothing(String name) throws Exception {
    phone.does(
        () -> {
          ClientSession session = EmulatedPhone.connect(url);
          Operation aborted = EmulatedPhone.begin(session, name, -1);
          aborted.openOutputStream().write(new byte[3000]);
          aborted.abort();
          assertThat(EmulatedPhone.put(session, name, 4000, new byte[3000]))
              .isEqualTo(OBEX_HTTP_BAD_REQUEST);
          EmulatedPhone.begin(session, name, -1).openOutputStream().write(new byte[3000]);
          assertThat(Folders.list(spool()).size() + Folders.list(device.home().obex()).size())
              .isOne();
          ((BluetoothConnectionAccess) session).shutdown();
          return true;
        });

    await()
        .until(
            () -> Folders.list(spool()).isEmpty() && Folders.list(device.home().obex()).isEmpty());
    assertThat(device.history().latest("broken")).isEmpty();
  }

  @ParameterizedTest
  @ValueSource(longs = {-1, 70_000})
  void anOversizedPackageIsRefusedWithOrWithoutALength(long declared) throws Exception {
    assertThat(put("big.wpk", declared, new byte[70_000])).isEqualTo(OBEX_HTTP_ENTITY_TOO_LARGE);

    Job job = device.history().latest("big").orElseThrow();
    assertThat(job.receipt().error().code()).isEqualTo("too-large");
    assertThat(device.deliveries().of(job.id())).hasSize(1);
    assertThat(Folders.list(spool())).isEmpty();
  }

  @Test
  void otherFilesStayWithinTheQuota() throws Exception {
    assertThat(put("a.txt", 5000, new byte[5000])).isEqualTo(OBEX_HTTP_OK);
    assertThat(put("b.txt", 5000, new byte[5000])).isEqualTo(OBEX_DATABASE_FULL);
    assertThat(put("b.txt", -1, new byte[5000])).isEqualTo(OBEX_DATABASE_FULL);
    assertThat(put("a.txt", 8000, new byte[8000])).isEqualTo(OBEX_HTTP_OK);

    assertThat(Folders.list(device.home().obex()))
        .singleElement()
        .satisfies(file -> assertThat(file).hasFileName("a.txt").hasSize(8000));
  }

  @Test
  void hostileNamesAreRefused() throws Exception {
    List<String> names =
        List.of(
            "../in/x.wpk",
            "..",
            ".",
            folder + "/x",
            "a/b.txt",
            "..\\x.wpk",
            ".hidden.wpk",
            "x.wpk.origin",
            "x.wpk.part",
            "line\nbreak.wpk",
            "nul\0.wpk",
            "\u202etxt.wpk",
            "",
            "x".repeat(300) + ".wpk");
    for (String name : names) {
      assertThat(put(name, SMALL.length, SMALL)).as(name).isEqualTo(OBEX_HTTP_FORBIDDEN);
    }

    assertThat(device.home().obex()).isEmptyDirectory();
    assertThat(device.home().inbox()).isEmptyDirectory();
    assertThat(Folders.list(spool())).isEmpty();
    assertThat(folder.resolve("x")).doesNotExist();
  }

  @Test
  void sendersAtOnceWithOneNameEachGetAJobOfTheirOwn() throws Exception {
    List<EmulatedPhone> phones =
        List.of(new EmulatedPhone(), new EmulatedPhone(), new EmulatedPhone());
    CountDownLatch allMidway = new CountDownLatch(phones.size());
    List<Future<Integer>> codes = new ArrayList<>();
    for (EmulatedPhone each : phones) {
      codes.add(
          each.starts(
              () -> {
                Operation put = EmulatedPhone.begin(EmulatedPhone.connect(url), "same.wpk", -1);
                try (OutputStream out = put.openOutputStream()) {
                  out.write(each.address.toString().repeat(200).getBytes(UTF_8));
                  allMidway.countDown();
                  allMidway.await();
                }
                return put.getResponseCode();
              }));
    }
    for (int i = 0; i < phones.size(); i++) {
      assertThat(codes.get(i).get(60, TimeUnit.SECONDS)).isEqualTo(OBEX_HTTP_OK);
      phones.get(i).close();
    }

    assertThat(Folders.list(spool()))
        .hasSize(3)
        .allSatisfy(
            file -> {
              Job job = device.history().find(Folders.name(file)).orElseThrow();
              assertThat(file).hasContent(job.wayBack().host().repeat(200));
            });
  }

  @Test
  void theAllowListKeepsOtherPhonesOut() throws Exception {
    try (EmulatedPhone stranger = new EmulatedPhone()) {
      backend.close();
      serve(Settings.of(Catalog.settings(), "bluetooth.allow=" + phone.address));

      assertThatThrownBy(() -> stranger.does(() -> EmulatedPhone.connect(url)))
          .hasCauseInstanceOf(IOException.class);
      assertThat(put("x.wpk", SMALL.length, SMALL)).isEqualTo(OBEX_HTTP_OK);
    }
  }

  @Test
  void aPhoneGetsTheReplyAloneWithItsType() throws Exception {
    phone.listens(type -> OBEX_HTTP_OK);

    courier().deliver(reply("card.vcf", "x".repeat(5000)));

    assertThat(phone.received)
        .singleElement()
        .satisfies(
            object -> {
              assertThat(object.name() + " " + object.type()).isEqualTo("card.vcf text/x-vcard");
              assertThat(object.content()).hasSize(5000);
            });
  }

  @Test
  void aJobThatDidNotSucceedIsAnsweredWithAShortText() throws Exception {
    phone.listens(type -> OBEX_HTTP_OK);
    put("big.wpk", 70_000, SMALL);
    Job job = device.history().latest("big").orElseThrow();
    Delivery delivery = device.deliveries().of(job.id()).get(0);

    courier()
        .deliver(
            new Parcel(
                delivery,
                List.of(),
                Optional.of(job),
                Optional.of(folder.resolve("big.receipt.json"))));

    assertThat(phone.received)
        .singleElement()
        .satisfies(
            object -> {
              assertThat(object.name() + " " + object.type()).isEqualTo("big.txt text/plain");
              assertThat(object.content())
                  .startsWith("big.wpk rejected: it is larger")
                  .contains("gate-7", job.id());
            });
  }

  @Test
  void aTypeThatThePhoneRefusesComesAsAZip() throws Exception {
    phone.listens(
        type -> type.equals("application/zip") ? OBEX_HTTP_OK : OBEX_HTTP_UNSUPPORTED_TYPE);

    courier().deliver(reply("logs.tgz", "archive"));

    assertThat(phone.offered).containsExactly("logs.tgz", "logs.tgz.zip");
    try (ZipInputStream zip =
        new ZipInputStream(
            new ByteArrayInputStream(
                phone.received.get(0).content().getBytes(StandardCharsets.ISO_8859_1)))) {
      assertThat(zip.getNextEntry().getName()).isEqualTo("logs.tgz");
      assertThat(zip).hasContent("archive");
    }
  }

  @Test
  void aTypeThatIsRefusedAsAZipTooIsGivenUpAndTheOtherFilesArrive() throws Exception {
    phone.listens(type -> type.equals("text/html") ? OBEX_HTTP_OK : OBEX_HTTP_UNSUPPORTED_TYPE);

    assertThatThrownBy(() -> courier().deliver(replies("a.txt", "b.html")))
        .isInstanceOf(Undeliverable.class)
        .hasMessageContaining("a.txt, also as a zip")
        .hasMessageContaining("unsupported type");
    assertThat(phone.offered).containsExactly("a.txt", "a.txt.zip", "b.html");
  }

  @Test
  void aPromptThatNoOneAnsweredBringsTheSameFileLater() throws Exception {
    AtomicBoolean away = new AtomicBoolean(true);
    phone.listens(type -> away.getAndSet(false) ? OBEX_HTTP_FORBIDDEN : OBEX_HTTP_OK);
    Parcel parcel = reply("a.txt", "text");

    assertThatThrownBy(() -> courier().deliver(parcel))
        .hasMessageContaining("forbidden")
        .isNotInstanceOf(Undeliverable.class);
    courier().deliver(parcel);

    assertThat(phone.offered).containsExactly("a.txt", "a.txt");
  }

  @Test
  void allFilesOfAJobComeInOneSession() throws Exception {
    phone.listens(type -> type.equals("text/html") ? OBEX_HTTP_LENGTH_REQUIRED : OBEX_HTTP_OK);
    AtomicInteger sessions = new AtomicInteger();

    new PhoneCourier(
            folder.resolve("scratch"),
            address -> {
              sessions.incrementAndGet();
              return backend.connect(address);
            })
        .deliver(replies("a.txt", "b.html", "c.vcf"));

    assertThat(phone.received)
        .extracting(EmulatedPhone.Received::name)
        .containsExactly("a.txt", "b.html.zip", "c.vcf");
    assertThat(sessions).hasValue(1);
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "ipquery.wpk_101500.zip",
        "ipquery.wpk (1).zip",
        "ipquery.wpk-2.ZIP",
        "ipquery.zip"
      })
  void aPackageThatAPhoneHasRenamedIsAJobAndNoSharedFile(String name) throws Exception {
    byte[] content = Files.readAllBytes(Packages.large(folder.resolve("a.wpk"), 10_000));

    assertThat(put(name, content.length, content)).isEqualTo(OBEX_HTTP_OK);

    assertThat(spool().resolve(device.history().latest("ipquery").orElseThrow().id()))
        .hasBinaryContent(content);
    assertThat(device.home().obex()).isEmptyDirectory();
  }

  @Test
  void aZipThatIsNoPackageIsASharedFileWithinTheQuota() throws Exception {
    ByteArrayOutputStream bytes = new ByteArrayOutputStream();
    try (ZipOutputStream zip = new ZipOutputStream(bytes)) {
      zip.putNextEntry(new ZipEntry("photo.jpg"));
    }

    assertThat(put("photos.zip", bytes.size(), bytes.toByteArray())).isEqualTo(OBEX_HTTP_OK);
    assertThat(put("noise.zip", 9000, new byte[9000])).isEqualTo(OBEX_DATABASE_FULL);

    assertThat(Folders.list(device.home().obex()))
        .singleElement()
        .satisfies(
            file ->
                assertThat(file).hasFileName("photos.zip").hasBinaryContent(bytes.toByteArray()));
  }

  @Test
  void theSenderOfAPackageWithAnotherEndingIsToldWhy() throws Exception {
    assertThat(put("ipquery.wpk.txt", SMALL.length, SMALL)).isEqualTo(OBEX_HTTP_FORBIDDEN);

    Job job = device.history().latest("ipquery").orElseThrow();
    assertThat(job.receipt().error().message()).contains("ipquery.wpk.txt", "Rename it");
    assertThat(device.deliveries().of(job.id())).hasSize(1);
  }

  @ParameterizedTest
  @ValueSource(strings = {"long.wpk", "long.txt", "long.zip"})
  void moreBytesThanTheLengthAreRefused(String name) throws Exception {
    assertThat(put(name, 1000, new byte[1001])).isEqualTo(OBEX_HTTP_BAD_REQUEST);

    assertThat(device.history().latest("long")).isEmpty();
    assertThat(device.home().obex()).isEmptyDirectory();
  }

  @Test
  void anAbsentOrBusyPhoneIsTriedAgainAndGetsNoFileTwice() throws Exception {
    PhoneCourier courier = courier();
    Parcel first = reply("a.txt", "a");
    Parcel both =
        new Parcel(
            first.delivery(),
            List.of(first.replies().get(0), Files.writeString(folder.resolve("b.html"), "b")),
            Optional.empty(),
            Optional.empty());
    assertThatThrownBy(() -> courier.deliver(both))
        .isInstanceOf(IOException.class)
        .isNotInstanceOf(Undeliverable.class);

    AtomicBoolean busy = new AtomicBoolean(true);
    phone.listens(
        type ->
            type.equals("text/html") && busy.getAndSet(false)
                ? OBEX_HTTP_UNAVAILABLE
                : OBEX_HTTP_OK);
    assertThatThrownBy(() -> courier.deliver(both))
        .hasMessageContaining("unavailable")
        .isNotInstanceOf(Undeliverable.class);
    courier.deliver(both);

    assertThat(phone.received)
        .extracting(EmulatedPhone.Received::name)
        .containsExactly("a.txt", "b.html");
  }

  private void serve(Settings settings) throws IOException {
    backend = BlueCoveBackend.onCurrentStack(new Access(settings), reception, reason -> {});
    url = "btgoep://" + LocalDevice.getLocalDevice().getBluetoothAddress() + ":1";
  }

  private int put(String name, long declared, byte[] content) throws Exception {
    return phone.does(
        () -> {
          ClientSession session = EmulatedPhone.connect(url);
          int code = EmulatedPhone.put(session, name, declared, content);
          session.close();
          return code;
        });
  }

  private Path spool() {
    return device.home().state().resolve("spool");
  }

  private PhoneCourier courier() {
    return new PhoneCourier(folder.resolve("scratch"), backend::connect);
  }

  private Parcel replies(String... names) throws IOException {
    List<Path> files = new ArrayList<>();
    for (String name : names) {
      files.add(Files.writeString(folder.resolve(name), name));
    }
    return new Parcel(
        reply(names[0], names[0]).delivery(), files, Optional.empty(), Optional.empty());
  }

  private Parcel reply(String name, String content) throws IOException {
    Path file = Files.writeString(folder.resolve(name), content);
    device.deliveries().send(file, ReturnAddress.parse("objp://" + phone.address + "/"));
    Delivery delivery = device.deliveries().list(Delivery.State.PENDING, 1).get(0);
    return new Parcel(delivery, List.of(file), Optional.empty(), Optional.empty());
  }
}
