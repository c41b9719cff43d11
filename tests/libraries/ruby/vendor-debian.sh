#!/usr/bin/env bash
# Usage: vendor-debian.sh PACKAGE...
# Installs these Debian packages, and copies them and the gems that they need into ./vendor.
set -euo pipefail

is_installed() { [ "$(dpkg-query --show --showformat '${db:Status-Status}' "$1" 2>/dev/null)" = installed ]; }

missing=()
for package in tzdata "$@"; do is_installed "$package" || missing+=("$package"); done
if [ ${#missing[@]} -gt 0 ]; then
  as_root=$([ "$(id -u)" = 0 ] || echo sudo)
  $as_root apt-get update -qq
  $as_root env DEBIAN_FRONTEND=noninteractive \
    apt-get install -qq -o DPkg::Lock::Timeout=300 --no-install-recommends "${missing[@]}" >/dev/null
fi

declare -A needed
need() {
  [ -z "${needed[$1]:-}" ] && is_installed "$1" || return 0
  needed[$1]=1
  local gem
  for gem in $(dpkg-query --show --showformat '${Depends}' "$1" | grep -oP '(?<![\w-])ruby-[\w.+-]+'); do need "$gem"; done
}
for package in "$@"; do need "$package"; done

# Debian has three places for gems, and keeps the data of some in a fourth.
copy() { grep -xP "$1/$2" <<<"$files" | xargs -r cp --recursive --dereference --preserve --update -t "vendor/$3" || true; }
files=$(dpkg-query --listfiles "${!needed[@]}" | sort -u)
mkdir -p vendor/{gems,specifications,share}
copy '.*/rubygems-integration/[^/]+/gems' '[^/]+' gems
copy '.*/rubygems-integration/[^/]+/specifications' '[^/]+' specifications
copy /usr/lib/ruby/vendor_ruby '[^/]+' .
copy /usr/share '(?!doc|lintian|man|ruby)[^/]+' share
