package dev.wpkg.bluetooth;

import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class BackendsTest {
  @ParameterizedTest
  @CsvSource({"4.19.66-v7+,true", "5.4.0,true", "5.7,false", "5.10.0-arm64,false", "10.1,false"})
  void aKernelThatReplacesABondUnaskedIsNamed(String kernel, boolean named) {
    assertThat(Backends.unguardedBonds(kernel).orElse("").contains(kernel)).isEqualTo(named);
  }
}
