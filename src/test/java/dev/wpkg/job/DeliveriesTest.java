package dev.wpkg.job;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.wpkg.daemon.Catalog;
import dev.wpkg.format.PackageName;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.ReturnAddress;
import dev.wpkg.os.Folders;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
import dev.wpkg.testing.Packages;
import dev.wpkg.trust.Sender;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Clock;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Jobs and their deliveries in one process, with a route that the test plays. */
class DeliveriesTest {
  private static final ReturnAddress PHONE = ReturnAddress.parse("obex://00:11:22:33:44:55/");
  private static final ReturnAddress SERVER =
      ReturnAddress.parse("ftp://user:hunter2@localhost/replies/");

  @TempDir Path folder;
  private Device device;
  private final List<Parcel> delivered = new CopyOnWriteArrayList<>();

  private void open(String... settings) throws IOException {
    String[] all =
        Stream.concat(
                Stream.of("reply.retry-first=20ms", "reply.retry-longest=50ms"),
                Arrays.stream(settings))
            .toArray(String[]::new);
    device =
        Device.open(
            Home.at(folder.resolve("home")),
            Settings.of(Catalog.settings(), all),
            Clock.systemUTC());
  }

  @AfterEach
  void close() throws Exception {
    device.dispatcher().stop(Duration.ofSeconds(10));
    device.close();
  }

  private Job run(String name, ReturnAddress wayBack, String script, String... tags)
      throws IOException {
    Path file = Packages.script(folder.resolve(name + ".wpk"), script, tags);
    return device
        .localRuns()
        .run(
            new Arrival(new PackageName(name + ".wpk", name), new Sender("run", true, ""))
                .replyingTo(wayBack),
            file);
  }

  private Delivery deliveryOf(Job job) throws IOException {
    return device.deliveries().of(job.id()).get(0);
  }

  @Test
  void repliesGoBackBeforeTheReceipt() throws IOException {
    open();
    device.dispatcher().start(delivered::add);
    run("a", PHONE, "echo main; echo more > $WPKG_OUTDIR/extra.log");
    await().until(() -> delivered.size() == 1);
    assertThat(delivered.get(0).files())
        .map(Folders::name)
        .containsExactly("a.txt", "extra.log", "a.receipt.json");
  }

  @Test
  void aPackageNeverSeesThePasswordOfItsWayBackButCanUseIt() throws IOException {
    open();
    Job job =
        run(
            "a",
            SERVER,
            "cp $WPKG_ORIGIN $WPKG_OUTDIR/seen; mv $WPKG_ORIGIN $WPKG_OUTDIR/seen.origin",
            "%wpkg-reply: none");
    assertThat(device.home().outbox().resolve("seen"))
        .content()
        .contains("localhost")
        .doesNotContain("hunter2");
    assertThat(deliveryOf(job).address()).isEqualTo(SERVER);
    assertThat(deliveryOf(job).files()).containsExactly("seen");
  }

  @Test
  void withAnotherReplyAddressTheSenderStillGetsTheReceipt() throws IOException {
    open();
    List<Delivery> planned =
        device.deliveries().of(run("a", PHONE, "echo hi", "%wpkg-reply: " + SERVER.text()).id());
    assertThat(planned).map(Delivery::address).containsExactly(PHONE, SERVER);
    assertThat(planned).map(Delivery::files).containsExactly(List.of(), List.of("a.txt"));
    assertThat(planned).allMatch(Delivery::withReceipt);
  }

  @Test
  void aDuplicateIsAnsweredAtItsReplyAddressButARejectedPackageIsNot() throws IOException {
    open();
    String reply = "%wpkg-reply: " + SERVER.text();
    run("a", null, "true", "%wpkg-id: once");
    assertThat(deliveryOf(run("a", null, "true", "%wpkg-id: once", reply)).address())
        .isEqualTo(SERVER);
    assertThat(device.deliveries().of(run("a", null, "true", "%wpkg-needs: host", reply).id()))
        .isEmpty();
  }

  @Test
  void anOriginFileCannotAimAtAPathOutsideReplyRoots() throws IOException {
    open();
    Job job =
        run("a", null, "cd $WPKG_OUTDIR; echo x > f; echo file://" + folder + "/taken > f.origin");
    assertThat(device.deliveries().of(job.id())).isEmpty();
    assertThat(job.receipt().notes())
        .singleElement()
        .asString()
        .contains("f was not sent", "reply.roots");
  }

  @Test
  void aHungDestinationDelaysNeitherJobsNorOtherDestinations() throws Exception {
    open();
    CompletableFuture<Void> release = new CompletableFuture<>();
    device
        .dispatcher()
        .start(
            parcel -> {
              if (parcel.address().equals(SERVER)) {
                release.join();
              }
              delivered.add(parcel);
            });
    run("first", SERVER, "echo 1");
    run("second", SERVER, "echo 2");
    run("third", PHONE, "echo 3");
    await().until(() -> delivered.size() == 1);
    release.complete(null);
    await().until(() -> delivered.size() == 3);
    assertThat(delivered)
        .map(parcel -> parcel.receipt().orElseThrow().packageName())
        .containsExactly("third.wpk", "first.wpk", "second.wpk");
  }

  @Test
  void aDeliveryIsGivenUpWithItsReasonAndCanBeRetried() throws Exception {
    open("reply.give-up=200ms");
    AtomicBoolean down = new AtomicBoolean(true);
    device
        .dispatcher()
        .start(
            parcel -> {
              if (down.get()) {
                throw new IOException("no route to " + parcel.address().text());
              }
            });
    Job job = run("a", SERVER, "echo hi");
    await().until(() -> deliveryOf(job).state() == Delivery.State.GIVEN_UP);
    assertThat(deliveryOf(job).reason()).contains("no route to").doesNotContain("hunter2");
    down.set(false);
    device.deliveries().retry(deliveryOf(job).number());
    await().until(() -> deliveryOf(job).state() == Delivery.State.DELIVERED);
  }

  @Test
  void aDeliveryThatIsGivenUpDuringAnAttemptStaysSoAndTheNextGoesOn() throws Exception {
    open();
    Job stuck = run("stuck", SERVER, "echo 1");
    Job later = run("later", SERVER, "echo 2");
    device
        .dispatcher()
        .start(
            parcel -> {
              if (parcel.delivery().job().equals(stuck.id())) {
                device.deliveries().giveUp(parcel.delivery().number(), "given up by hand");
                throw new IOException("the connection was lost");
              }
            });

    await().until(() -> deliveryOf(later).state() == Delivery.State.DELIVERED);
    assertThat(deliveryOf(stuck).state()).isEqualTo(Delivery.State.GIVEN_UP);
    assertThat(deliveryOf(stuck).reason()).isEqualTo("given up by hand");
  }

  @Test
  void pruningKeepsUndeliveredRepliesAndTheIdsThatRan() throws Exception {
    open("history.jobs=2");
    Job undelivered = run("undelivered", PHONE, "echo 1");
    Job old = run("old", null, "echo 2", "%wpkg-id: once");
    Job newest = run("newest", null, "echo 3");
    device.upkeep().prune();
    assertThat(device.history().page(History.Filter.ALL, Long.MAX_VALUE, 10))
        .map(Job::id)
        .containsExactly(newest.id(), undelivered.id());
    assertThat(device.home().state().resolve("replies").resolve(old.id())).doesNotExist();
    assertThat(device.outbox().list())
        .map(Folders::name)
        .containsExactly(
            "newest.receipt.json", "newest.txt", "undelivered.receipt.json", "undelivered.txt");
    assertThat(run("old", null, "echo 2", "%wpkg-id: once").receipt().status())
        .isEqualTo(Status.DUPLICATE);
  }

  @Test
  void aStrangersJunkTakesNoMoreThanHalfOfAFullHistory() throws Exception {
    open("history.jobs=4");
    for (String name : List.of("a", "b", "c")) {
      run(name, null, "echo " + name);
    }
    for (int n = 1; n <= 6; n++) {
      PackageName name = new PackageName("junk" + n + ".wpk", "junk" + n);
      device
          .intake()
          .refuse(
              new Arrival(name, new Sender("obex", false, "")),
              new Rejection("too-large", "it is too large."));
      device.upkeep().prune();
    }
    assertThat(device.history().page(History.Filter.ALL, Long.MAX_VALUE, 10))
        .map(job -> job.name().stem())
        .containsExactly("junk6", "junk5", "c", "b");
  }

  @Test
  void repliesThatWaitForADeadDestinationPushOutNoOthers() throws Exception {
    open("history.size=250");
    run("stuck", PHONE, "printf %01000d 0");
    run("a", null, "echo a");
    run("b", null, "echo b");
    device.upkeep().prune();
    assertThat(device.outbox().find("a.txt")).isPresent();
  }

  @Test
  void aJobThatFinishesAfterALaterOneOfItsNameLeavesItsFilesAlone() throws Exception {
    open();
    Arrival arrival = new Arrival(new PackageName("a.wpk", "a"), new Sender("inbox", true, ""));
    Job older =
        device.intake().adopt(arrival, Packages.script(folder.resolve("older"), "echo older"));
    Job newer = run("a", null, "echo newer");
    Pipeline pipeline = device.pipeline();
    Run late = pipeline.enqueue(older);
    pipeline.inspect(late);
    pipeline.authorise(late);
    pipeline.execute(late);
    pipeline.settle(late);
    pipeline.reply(late);
    assertThat(device.home().outbox().resolve("a.txt")).hasContent("newer");
    assertThat(device.home().outbox().resolve("a.receipt.json")).content().contains(newer.id());
  }

  @Test
  void pruningBySizeDropsTheOldestReplies() throws Exception {
    open("history.size=250");
    for (String name : List.of("a", "b", "c", "d")) {
      run(name, null, "printf %0100d 0");
    }
    device.upkeep().prune();
    assertThat(device.history().page(History.Filter.ALL, Long.MAX_VALUE, 10))
        .map(job -> job.name().stem())
        .containsExactly("d", "c");
  }
}
