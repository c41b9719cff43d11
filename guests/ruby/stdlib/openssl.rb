# frozen_string_literal: true

# Ruby's own OpenSSL is whole but for TLS, which needs sockets.

require File.join(RbConfig::CONFIG["rubylibdir"], "openssl")
require_relative "openssl/host_tls"
