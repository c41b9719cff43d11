#!/usr/bin/env bash
cd "$(dirname "$0")" && exec ../../../tests/libraries/ruby/vendor-debian.sh ruby-tzinfo
