#!/bin/sh
# Prints this device as a vCard, which any phone can show.
set -eu
# shellcheck source=packages-examples/ipquery/facts.sh
. ./facts.sh

name=$(vcard_text "$(uname -n)")
printf '%s\r\n' \
  BEGIN:VCARD \
  VERSION:3.0 \
  "N:$name;;;;" \
  "FN:$name" \
  "NOTE:Serial number: $(vcard_text "$(serial_number)")\\nIP address: $WPKG_ADDRESSES\\nHost name: $name" \
  END:VCARD
