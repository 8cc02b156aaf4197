# shellcheck shell=sh
# What this device knows about itself. card.sh reads this file.

# The board's serial number where the sandbox may read one, or else the machine id.
serial_number() {
  for file in /sys/firmware/devicetree/base/serial-number /sys/class/dmi/id/product_serial /etc/machine-id; do
    serial=$(tr -d '\0\n' 2> /dev/null < "$file") || continue
    [ -n "$serial" ] && echo "$serial" && return
  done
  echo unknown
}

# Escapes the characters that have a meaning in a vCard value.
vcard_text() {
  printf '%s' "$1" | sed 's/[\\,;]/\\&/g'
}
