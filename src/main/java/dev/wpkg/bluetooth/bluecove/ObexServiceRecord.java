package dev.wpkg.bluetooth.bluecove;

import java.util.Arrays;
import javax.bluetooth.DataElement;
import javax.bluetooth.ServiceRecord;
import javax.bluetooth.UUID;

/** The two OBEX services, and what their records must hold for phones to use them. */
enum ObexServiceRecord {
  OBJECT_PUSH(0x1105, "OBEX Object Push"),
  FILE_TRANSFER(0x1106, "OBEX File Transfer");

  private static final int CLASSES = 0x0001;
  private static final int PROTOCOLS = 0x0004;
  private static final int BROWSE_GROUPS = 0x0005;
  private static final int PROFILES = 0x0009;
  private static final int FORMATS = 0x0303;

  final int uuid;
  private final String title;

  ObexServiceRecord(int uuid, String title) {
    this.uuid = uuid;
    this.title = title;
  }

  String url() {
    return "btspp://localhost:"
        + new UUID(uuid)
        + ";authenticate=false;encrypt=false;name="
        + title;
  }

  /** Turns the serial-port record that BlueCove made into this service's. */
  void describe(ServiceRecord record) {
    DataElement protocols = record.getAttributeValue(PROTOCOLS);
    protocols.addElement(sequence(element(0x0008))); // OBEX
    record.setAttributeValue(PROTOCOLS, protocols);
    record.setAttributeValue(CLASSES, sequence(element(uuid)));
    record.setAttributeValue(BROWSE_GROUPS, sequence(element(0x1002))); // public
    record.setAttributeValue(
        PROFILES, sequence(sequence(element(uuid), new DataElement(DataElement.U_INT_2, 0x0100))));
    if (this == OBJECT_PUSH) {
      // vCard 2.1, and any type of object.
      record.setAttributeValue(
          FORMATS,
          sequence(
              new DataElement(DataElement.U_INT_1, 0x01),
              new DataElement(DataElement.U_INT_1, 0xff)));
    }
  }

  private static DataElement element(int uuid) {
    return new DataElement(DataElement.UUID, new UUID(uuid));
  }

  private static DataElement sequence(DataElement... members) {
    DataElement sequence = new DataElement(DataElement.DATSEQ);
    Arrays.stream(members).forEach(sequence::addElement);
    return sequence;
  }
}
