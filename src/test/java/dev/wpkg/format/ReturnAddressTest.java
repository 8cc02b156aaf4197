package dev.wpkg.format;

import static java.util.Objects.requireNonNullElse;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.util.Optional;
import java.util.OptionalInt;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class ReturnAddressTest {
  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
          obex://00:11:22:33:44:55/              | obex||||00:11:22:33:44:55|/
          OBJP://00:11:22:aa:bb:CC:9/            | objp|||9|00:11:22:aa:bb:CC|/
          obex://001122334455                    | obex||||001122334455|
          usb://path/to/reply/                   | usb|||||path/to/reply/
          rsync://user@host:path/to/reply/       | rsync|user|||host|path/to/reply/
          scp://remote:file                      | scp||||remote|file
          scp://u@h:/abs/a%20b?x                 | scp|u|||h|/abs/a%20b?x
          scp://u@h:                             | scp|u|||h|
          scp://u@h:2024-logs/                   | scp|u|||h|2024-logs/
          scp://u@[::1]:in/                      | scp|u|||::1|in/
          ftp://user:pw@host:path/to/reply/      | ftp|user|pw||host|path/to/reply/
          ftp://me@example.org:p@s:s%2F@h:21/a   | ftp|me@example.org|p@s:s/|21|h|/a
          sftp://u@[fe80::1%eth0]:2222/a%20b/ü   | sftp|u||2222|fe80::1%eth0|/a b/ü
          https://example.org/in?to=a@b          | https||||example.org|/in
          file:///var/100%/a b?.txt              | file|||||/var/100%/a b?.txt
          file://localhost/var/                  | file|||||/var/
          file:/var/                             | file|||||/var/
          outbox://                              | outbox|||||
          remote://depot/                        | remote||||depot|/
          """)
  void everyFormParsesAndPrintsBack(
      String text,
      String scheme,
      String user,
      String password,
      Integer port,
      String host,
      String path) {
    ReturnAddress address = ReturnAddress.parse(" " + text + "\r\n");

    assertThat(address.scheme()).isEqualTo(scheme);
    assertThat(address.user()).isEqualTo(Optional.ofNullable(user));
    assertThat(address.password()).isEqualTo(Optional.ofNullable(password));
    assertThat(address.port()).isEqualTo(port == null ? OptionalInt.empty() : OptionalInt.of(port));
    assertThat(address.host()).isEqualTo(requireNonNullElse(host, ""));
    assertThat(address.path()).isEqualTo(requireNonNullElse(path, ""));
    assertThat(address.namesFolder()).isEqualTo(path == null || path.endsWith("/"));
    assertThat(ReturnAddress.parse(address.text())).isEqualTo(address);
    assertThat(ReturnAddress.parse(address.toString()).path()).isEqualTo(address.path());
  }

  @Test
  void printedFormHoldsNoSecret() {
    ReturnAddress address = ReturnAddress.parse("https://u:s3cret@h:8443/in/?token=s3cret");

    assertThat(address).hasToString("https://u@h:8443/in/");
    assertThat(address.query()).contains("token=s3cret");
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "",
        "s3cret",
        "host:path",
        "scp://",
        "scp://-oProxy:x",
        "scp://-u:s3cret@h:x",
        "scp://a b@h:x",
        "scp://a%20b@h:x",
        "scp://h:-rf",
        "ftp://u:s3cret@h h/",
        "ftp://u:s3cret@h:0/",
        "ftp://u:s3cret@h:99999/",
        "ftp://u:s3cret/x@h/",
        "ftp://me@example.org:s3cret/x@h/",
        "scp://u:s3cret@h:a/b@c",
        "ftp://u:s3cret@h/a%0d%0aDELE",
        "ftp://u:s3cret%0a@h/",
        "ftp://h/a\nb",
        "http://h:path",
        "http://[::1/",
        "file://other/x",
        "file://",
        "usb://a/../../b",
        "usb://a/%2e%2e/b",
        "obex:///"
      })
  void badAddressIsRefusedWithoutBeingRepeated(String text) {
    assertThatThrownBy(() -> ReturnAddress.parse(text))
        .isInstanceOf(IllegalArgumentException.class)
        .hasMessageStartingWith("expected ")
        .hasMessageNotContaining("s3cret");
  }
}
