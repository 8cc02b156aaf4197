package dev.wpkg.format;

import java.util.Locale;

/** The values of {@code %wpkg-format}. */
public enum ReplyFormat {
  ASCII("txt", "text/plain"),
  VCF("vcf", "text/x-vcard"),
  VMG("vmg", "text/x-vmsg"),
  VNT("vnt", "text/x-vnote"),
  VCS("vcs", "text/x-vcalendar"),
  HTML("html", "text/html"),
  TGZ("tgz", "application/gzip");

  private final String extension;
  private final String type;

  ReplyFormat(String extension, String type) {
    this.extension = extension;
    this.type = type;
  }

  /** Returns the suffix of the reply file, without the dot. */
  public String extension() {
    return extension;
  }

  /** Returns the media type of any reply file, judged by its name. */
  public static String mediaType(String fileName) {
    int dot = fileName.lastIndexOf('.');
    String suffix = dot < 0 ? "" : fileName.substring(dot + 1).toLowerCase(Locale.ROOT);
    for (ReplyFormat format : values()) {
      if (format.extension.equals(suffix)) {
        return format.type;
      }
    }
    return switch (suffix) {
      case "log" -> ASCII.type;
      case "htm" -> HTML.type;
      case "gz" -> TGZ.type;
      case "csv" -> "text/csv";
      case "xml" -> "text/xml";
      case "ics" -> "text/calendar";
      case "json" -> "application/json";
      case "pdf" -> "application/pdf";
      case "zip" -> "application/zip";
      case "png" -> "image/png";
      case "jpg", "jpeg" -> "image/jpeg";
      default -> "application/octet-stream";
    };
  }
}
