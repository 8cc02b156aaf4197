#!/bin/sh
# Files the card as a reply, and addresses it to whoever sent the package.
set -eu
./card.sh > "$WPKG_OUTDIR/ipquery.vcf"
mv "$WPKG_ORIGIN" "$WPKG_OUTDIR/ipquery.vcf.origin"
