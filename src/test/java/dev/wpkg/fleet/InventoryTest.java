package dev.wpkg.fleet;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.tuple;

import dev.wpkg.settings.UsageException;
import java.io.IOException;
import java.nio.charset.Charset;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Collections;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class InventoryTest {
  @TempDir Path folder;

  @Test
  void aListTakesCommentsAndBlankLinesAndNamesItsDevices() throws IOException {
    List<Target> targets =
        read(
            "# north\nssh://localhost  # the gate\n\n  ftp://wpkg:a#b,c@127.0.0.1:21/\nhttp://127.0.0.1:21\nmqtts://[::1]/acme/north/pump-2\n");

    assertThat(targets)
        .extracting(Target::name, Target::url, Target::secret)
        .containsExactly(
            tuple("localhost", "ssh://localhost", null),
            tuple("127.0.0.1:21", "ftp://127.0.0.1:21", "a#b,c"),
            tuple("127.0.0.1:21-2", "http://127.0.0.1:21", null),
            tuple("pump-2", "mqtts://[::1]:8883/acme/north/pump-2", null));
    assertThat(targets.get(3).broker().prefix()).isEqualTo("acme/north");
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "name,target,groups,token\nTür 1,http://localhost,\"canary, north\",t0k\n",
        "sep=;\r\nName;URL;Groups;Token\r\nTür 1;http://localhost;canary,north;t0k\r\n;;;\r\n",
        "Our devices\t\n\n\tGroup\tToken\tNote\tDevice name\tTarget \n\tcanary|north\tt0k\t5\" screen\tTür 1\u00a0\t http://localhost",
        "\"name\",\"target\",\"groups\",\"token\"\n# spare,,,\n\"Tür 1\",\"HTTP://LOCALHOST\u200b\",\"canary\nnorth\",\"t0k\"\nname,target,groups,token\n"
      })
  void aTableGivesTheSameHoweverItWasSaved(String text) throws IOException {
    for (String encoding : List.of("UTF-8", "UTF-16", "windows-1252")) {
      Charset charset = Charset.forName(encoding);
      if (charset.newEncoder().canEncode(text)) {
        assertThat(Inventory.read(Files.writeString(folder.resolve("fleet.csv"), text, charset)))
            .extracting(Target::name, Target::url, Target::groups, Target::secret)
            .containsExactly(
                tuple("Tür 1", "http://localhost:8421", List.of("canary", "north"), "t0k"));
      }
    }
  }

  @ParameterizedTest
  @CsvSource(
      delimiterString = " => ",
      value = {
        "ssh://localhost\\nftp://wpkg:hush/hush@localhost => line 2: expected",
        "ssh://localhost\\nhush => line 2: expected a target",
        "a,ftp://wpkg:hush@localhost,north => header row",
        "name,target\\n\\na,\\n => line 3: expected a target",
        "name,target\\na,ssh://localhost\\nA,ssh://127.0.0.1 => line 3: the name A is on line 2",
        "name,target,groups,token\\na,http://localhost,x,y,hush => line 2: it has more cells",
        "name,target\\na,\"http://hush@localhost => line 2: a quote is not closed",
        "http://hush@localhost\\nhttp://localhost:8421/ => is there twice",
        "http://localhost/?token=hush => no path or query",
        "mqtt://u:hush@localhost => the device's id",
        "mqtt://localhost/+ => letters, digits",
        "name,target => lists no device"
      })
  void aMistakeIsNamedWithoutQuotingSecrets(String text, String message) {
    assertThatThrownBy(() -> read(text.replace("\\n", "\n")))
        .isInstanceOf(UsageException.class)
        .hasMessageContaining(message)
        .hasMessageNotContaining("hush");
  }

  @Test
  void groupsSelectInAnyLetterCaseAndAnUnknownOneIsAnError() throws IOException {
    List<Target> all =
        read(
            "name,target,groups\na,ssh://127.0.0.1,North\nb,ssh://127.0.0.2,not north\nc,ssh://127.0.0.3,canary;Ｎorth.\n");

    assertThat(Inventory.select(all, List.of("NORTH")))
        .extracting(Target::name)
        .containsExactly("a", "c");
    assertThatThrownBy(() -> Inventory.select(all, List.of("south")))
        .hasMessageContaining("canary, North, not north");
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      value = {"1,10%,100%|1 3 21", "10|10 10 5", "0.1%,50%|1 13 11", "99|25"})
  void batchesRoundUpAndTheLastSizeRepeats(String sizes, String expected) {
    List<Target> targets = Collections.nCopies(25, Target.parse("ssh://localhost"));

    assertThat(
            Amount.batches(
                targets,
                Stream.of(sizes.split(",")).map(size -> Amount.parse("--batch", size)).toList()))
        .extracting(batch -> Integer.toString(batch.size()))
        .containsExactly(expected.split(" "));
  }

  @Test
  void anotherCodePageIsNotGuessedAt() throws IOException {
    String text = "```csv\nname,target\n北门设备,ssh://localhost\n```\n";
    Path file = Files.writeString(folder.resolve("gbk.csv"), text, Charset.forName("GBK"));

    assertThatThrownBy(() -> Inventory.read(file)).hasMessageContaining("Save it as UTF-8");
    assertThat(read(text)).extracting(Target::name).containsExactly("北门设备");
  }

  @Test
  void aToleratedShareRoundsDown() {
    assertThat(Amount.parse("--max-failures", "10%").atMost(29)).isEqualTo(2);
    assertThatThrownBy(() -> Amount.parse("--max-failures", "101%"))
        .isInstanceOf(UsageException.class);
  }

  private List<Target> read(String text) throws IOException {
    return Inventory.read(Files.writeString(folder.resolve("fleet.txt"), text));
  }
}
