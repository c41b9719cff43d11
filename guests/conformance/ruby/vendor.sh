#!/usr/bin/env bash
# Fills vendor/ with the tzinfo gem, the gem that it needs and a few time zones, from Debian's packages.
set -euo pipefail
cd "$(dirname "$0")"

gems=/usr/share/rubygems-integration/all
zones=/usr/share/zoneinfo

if ! compgen -G "$gems/gems/tzinfo-[0-9]*" >/dev/null || [ ! -d $zones/Europe ]; then
  as_root=$([ "$(id -u)" = 0 ] || echo sudo)
  $as_root apt-get update -qq
  $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends ruby-tzinfo tzdata >/dev/null
fi

mkdir -p vendor/{gems,specifications,zoneinfo}
for part in gems specifications; do
  cp -RLp $gems/$part/{tzinfo,concurrent-ruby}-[0-9]* vendor/$part/
done
cp -RLp $zones/{Europe,UTC,iso3166.tab,zone1970.tab} vendor/zoneinfo/
