package dev.wpkg.bluetooth;

import java.util.Arrays;
import java.util.Optional;

/** The failures that have a name in the control protocol. Those from 9f0 up are wpkg's own. */
public enum Fault {
  HCI_ERR_UNKNOWN_COMMAND(0x101),
  HCI_ERR_NOCONNECTION(0x102),
  HCI_ERR_HARDWARE_FAIL(0x103),
  HCI_ERR_PAGE_TIMEOUT(0x104),
  HCI_ERR_AUTHENTICATION_FAILED(0x105),
  HCI_ERR_KEY_MISSING(0x106),
  HCI_ERR_MEMORY_FULL(0x107),
  HCI_ERR_CONNECTION_TIMEOUT(0x108),
  HCI_ERR_MAX_NUM_CONNECTIONS(0x109),
  HCI_ERR_MAX_NUM_SCO_CONNECTIONS(0x10a),
  HCI_ERR_ACL_CONN_ALREADY_EXISTS(0x10b),
  HCI_ERR_COMMAND_DISALLOWED(0x10c),
  HCI_ERR_HOST_REJECTED_0D(0x10d),
  HCI_ERR_TIMEOUT(0x165),
  L2CAP_ERR_REFUS_INV_PSM(0x202),
  RFCOMM_ERR_REJECTED(0x464),
  RFCOMM_ERR_TIMEOUT(0x465),
  SERVICE_NOT_FOUND(0x900),
  ALREADY_CONNECTED(0x901),
  OUT_OF_HANDLES(0x902),
  CALL_ADDRESS_UNKNOWN(0x903, "INVALID_ADDRESS"),
  CALL_BUSY(0x904, "BUSY"),
  SDPATTR_BUSY(0x905, "BUSY"),
  SDPQUERY_BUSY(0x906, "BUSY"),
  NOT_CONNECTED(0x907),
  SDPSEARCH_BUSY(0x908, "BUSY"),
  INVALID_ADDRESS(0x909),
  SYNTAX_ERROR(0x9f0),
  NOT_SUPPORTED(0x9f1),
  NOT_AUTHORIZED(0x9f2),
  NO_RADIO(0x9f3),
  FAILED(0x9f4);

  private final int code;
  private final String label;

  Fault(int code) {
    this.code = code;
    this.label = name();
  }

  Fault(int code, String label) {
    this.code = code;
    this.label = label;
  }

  public static Optional<Fault> of(int code) {
    return Arrays.stream(values()).filter(fault -> fault.code == code).findFirst();
  }

  public int code() {
    return code;
  }

  public String label() {
    return label;
  }

  public RadioException because(String message) {
    return new RadioException(code, message);
  }
}
