#!/usr/bin/env bash
cd "$(dirname "$0")" &&
  exec ../vendor-debian.sh ruby-{addressable,builder,hashie,httparty,i18n,jwt,kramdown,liquid,mail,money,mustache,zip} \
    publicsuffix
