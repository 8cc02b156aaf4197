package dev.wpkg.transport.usb;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;

/** What a stick is to the system, and how to get at its files. */
sealed interface StickMedium {
  /** Returns a text that stays the same until the stick is taken away. */
  String insertion();

  /** Returns its folder or device, for people to read. */
  Path place();

  /** Returns what tells this stick from others, whenever and wherever it is plugged in. */
  String identity() throws IOException;

  /** Work on the top folder of a stick. */
  interface Visit {
    void to(StickFolder root) throws IOException;
  }

  /** When this returns, all that was written is on the stick. */
  void visit(boolean write, Visit visit) throws IOException;

  /** Makes sure that the path has not come to mean another folder since it was found. */
  private static Visit onlyTo(Object key, Visit visit) {
    return root -> {
      if (!root.key().equals(key)) {
        throw new IOException("it was pulled out");
      }
      visit.to(root);
    };
  }

  private static void enter(Path top, boolean write, Visit visit) throws IOException {
    try (StickFolder root = StickFolder.open(top)) {
      try {
        visit.to(root);
      } finally {
        if (write) {
          root.flushFileSystem();
        }
      }
    }
  }

  /** Copies of one image share the volume's id, and the cheapest sticks share a serial number. */
  private static String identify(Volume volume) throws IOException {
    return volume.serial() + " " + volume.probe().getOrDefault("UUID", "");
  }

  /** A folder that is no disk of its own. */
  record Plain(String insertion, Path place, Object key, String identity) implements StickMedium {
    @Override
    public void visit(boolean write, Visit visit) throws IOException {
      enter(place, write, onlyTo(key, visit));
    }
  }

  /** A volume that the system has mounted, and will unmount. */
  record Mounted(String insertion, Path place, Object key, Volume volume) implements StickMedium {
    @Override
    public void visit(boolean write, Visit visit) throws IOException {
      enter(place, write, onlyTo(key, visit));
    }

    @Override
    public String identity() throws IOException {
      return identify(volume);
    }
  }

  /** A volume that we mount for each visit. */
  record Loose(String insertion, Volume volume, String type, StickMounter mounter)
      implements StickMedium {
    @Override
    public Path place() {
      return volume.device();
    }

    @Override
    public String identity() throws IOException {
      return identify(volume);
    }

    @Override
    public void visit(boolean write, Visit visit) throws IOException {
      // Another stick may have been given the same device name.
      if (!Files.exists(volume.folder()) || !volume.insertion().equals(insertion)) {
        throw new IOException("it was pulled out");
      }
      Path point = mounter.mount(volume, type, write);
      try {
        enter(point, write, visit);
      } finally {
        mounter.unmount(point);
      }
    }
  }
}
