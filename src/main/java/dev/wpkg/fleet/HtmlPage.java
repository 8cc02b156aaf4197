package dev.wpkg.fleet;

import dev.wpkg.text.Printable;
import java.util.List;
import java.util.Map;

/**
 * One HTML file that needs no other. All text passes through {@link #escape}, and none goes into an
 * attribute. The page's policy forbids scripts and requests as well.
 */
final class HtmlPage {
  private static final String STYLE =
      """
      :root { color-scheme: light dark; --line: #8884; --good: #1a7f37; --bad: #cf222e }
      @media (prefers-color-scheme: dark) { :root { --good: #56d364; --bad: #ff7b72 } }
      body { font: 15px/1.45 system-ui, sans-serif; margin: 2rem auto; padding: 0 1rem; max-width: 84rem }
      h1 { font-size: 1.5rem; margin: 0 } h2 { font-size: 1.1rem; margin: 2rem 0 .5rem }
      p { margin: .25rem 0; opacity: .8; overflow-wrap: anywhere }
      ul { display: flex; flex-wrap: wrap; gap: .75rem; list-style: none; margin: 1rem 0; padding: 0 }
      li { border: 1px solid var(--line); border-radius: .5rem; padding: .4rem 1rem }
      li b { font-size: 1.4rem; margin-right: .3rem }
      div { overflow-x: auto } table { border-collapse: collapse; width: 100% }
      th, td { border-bottom: 1px solid var(--line); padding: .35rem 1rem .35rem 0; text-align: left; vertical-align: top }
      td { white-space: pre-wrap; overflow-wrap: break-word; max-width: 40rem; unicode-bidi: plaintext }
      .good { color: var(--good) } .bad { color: var(--bad) } td.good, td.bad { font-weight: 600; white-space: pre }
      td.whole, td.code { white-space: pre; max-width: none } .code { font: 13px/1.6 ui-monospace, monospace }
      """;

  private final StringBuilder html = new StringBuilder();

  HtmlPage(String title) {
    html.append(
        """
        <!doctype html>
        <html lang="en"><meta charset="utf-8">
        <meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
        <meta name="viewport" content="width=device-width, initial-scale=1">
        """);
    html.append(element("title", "", title))
        .append("<style>\n")
        .append(STYLE)
        .append("</style>\n")
        .append(element("h1", "", title));
  }

  HtmlPage heading(String text) {
    html.append(element("h2", "", text));
    return this;
  }

  HtmlPage paragraph(String text) {
    html.append(element("p", "", text));
    return this;
  }

  HtmlPage counts(Map<String, Long> byStatus) {
    html.append("<ul>");
    byStatus.forEach(
        (status, count) ->
            html.append(
                "<li class=\""
                    + colour(status)
                    + "\"><b>"
                    + count
                    + "</b> "
                    + escape(status)
                    + "</li>"));
    html.append("</ul>\n");
    return this;
  }

  /** A column's heading chooses its style. */
  HtmlPage table(TextTable table) {
    List<String> headings = table.rows().get(0);
    html.append("<div><table><thead><tr>");
    headings.forEach(heading -> html.append(element("th", "", heading)));
    html.append("</tr></thead><tbody>\n");
    for (List<String> row : table.rows().subList(1, table.rows().size())) {
      html.append("<tr>");
      for (int at = 0; at < row.size(); at++) {
        String style =
            switch (headings.get(at)) {
              case "Status" -> colour(row.get(at));
              case "Output" -> "code";
              case "Name", "Sequences", "Last job" -> "whole";
              default -> "";
            };
        html.append(element("td", style, row.get(at)));
      }
      html.append("</tr>\n");
    }
    html.append("</tbody></table></div>\n");
    return this;
  }

  @Override
  public String toString() {
    return html + "</html>\n";
  }

  private static String colour(String status) {
    return status.matches("succeeded|duplicate|online")
        ? "good"
        : status.equals(Result.SKIPPED) ? "" : "bad";
  }

  private static String element(String name, String style, String text) {
    return "<"
        + name
        + (style.isEmpty() ? "" : " class=\"" + style + "\"")
        + ">"
        + escape(text)
        + "</"
        + name
        + ">";
  }

  private static String escape(String text) {
    return Printable.lines(text)
        .stripTrailing()
        .replace("&", "&amp;")
        .replace("<", "&lt;")
        .replace(">", "&gt;");
  }
}
