#!/usr/bin/env bash
cd "$(dirname "$0")" && exec ../vendor-debian.sh ruby-activesupport ruby-dry-types ruby-faraday ruby-net-http-persistent
