package dev.wpkg.sandbox;

import java.io.IOException;
import org.junit.jupiter.api.AfterEach;

/**
 * Gives each test a device. {@link OrdinaryUserTest} runs the subclasses once more, without root.
 */
abstract class DeviceCase {
  final Device device = new Device();

  @AfterEach
  void removeDevice() throws IOException {
    device.close();
  }
}
