package dev.wpkg.transport;

import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;

/** The parts of a file that have been written. Each runs from its start to just before its end. */
final class ByteRanges {
  private final NavigableMap<Long, Long> ends = new TreeMap<>();

  void add(long start, long end) {
    if (start == end) {
      return;
    }
    long from = start;
    long to = end;
    for (Map.Entry<Long, Long> touching = ends.floorEntry(to);
        touching != null && touching.getValue() >= from;
        touching = ends.floorEntry(to)) {
      from = Math.min(from, touching.getKey());
      to = Math.max(to, touching.getValue());
      ends.remove(touching.getKey());
    }
    ends.put(from, to);
  }

  void truncate(long length) {
    ends.tailMap(length, true).clear();
    ends.replaceAll((start, end) -> Math.min(end, length));
  }

  boolean covers(long start, long end) {
    Map.Entry<Long, Long> range = ends.floorEntry(start);
    return start >= end || (range != null && range.getValue() >= end);
  }

  boolean overlaps(long start, long end) {
    Map.Entry<Long, Long> range = ends.lowerEntry(end);
    return range != null && range.getValue() > start;
  }

  int count() {
    return ends.size();
  }

  /** Returns each range's end by its start. */
  Map<Long, Long> toMap() {
    return new TreeMap<>(ends);
  }
}
