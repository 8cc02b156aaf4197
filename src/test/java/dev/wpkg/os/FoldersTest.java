package dev.wpkg.os;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.testing.Shell;
import java.io.IOException;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class FoldersTest {
  @TempDir Path folder;

  @Test
  void deleteRemovesATreeDeeperThanAPathCanNameAndFollowsNoLink() throws IOException {
    Shell.sh(
            folder,
            "mkdir tree kept; touch kept/file; cd tree; ln -s ../kept link; n=$(printf %0200d 0); for i in $(seq 40); do mkdir $n; cd $n; done; mkdir locked; touch locked/f; chmod 0 locked")
        .ok();
    Folders.delete(folder.resolve("tree"));
    assertThat(Folders.list(folder)).containsExactly(folder.resolve("kept"));
    assertThat(folder.resolve("kept/file")).exists();
  }
}
