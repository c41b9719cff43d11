# frozen_string_literal: true

require "socket"

module OpenSSL
  # Stands in for the TLS that the host does. The host always checks a server's certificate, against its own roots.
  module SSL
    # rubocop:disable Naming/VariableNumber -- OpenSSL's names
    { VERIFY_NONE: 0, VERIFY_PEER: 1, VERIFY_FAIL_IF_NO_PEER_CERT: 2, VERIFY_CLIENT_ONCE: 4,
      SSL2_VERSION: 0x2, SSL3_VERSION: 0x300, TLS1_VERSION: 0x301, TLS1_1_VERSION: 0x302, TLS1_2_VERSION: 0x303,
      TLS1_3_VERSION: 0x304, OP_ALL: 0x80000850, OP_DONT_INSERT_EMPTY_FRAGMENTS: 0x800, OP_NO_TICKET: 0x4000,
      OP_NO_COMPRESSION: 0x20000, OP_NO_SSLv2: 0, OP_NO_SSLv3: 0x2000000, OP_NO_TLSv1: 0x4000000,
      OP_NO_TLSv1_1: 0x10000000, OP_NO_TLSv1_2: 0x8000000,
      OP_NO_TLSv1_3: 0x20000000 }.each { |name, value| const_set(name, value) }
    # rubocop:enable Naming/VariableNumber

    class SSLError < OpenSSLError; end

    # From a read that would block.
    class SSLErrorWaitReadable < SSLError
      include IO::WaitReadable
    end

    # From a write that would block, which none does.
    class SSLErrorWaitWritable < SSLError
      include IO::WaitWritable
    end

    def self.unsupported(what)
      raise SSLError, "the host does TLS for a handler, and cannot #{what}; run the step on a `worker:`"
    end

    # Keeps its settings. Those that would make a connection stricter than the host's are refused on connecting.
    class SSLContext
      DEFAULT_PARAMS = { verify_mode: VERIFY_PEER, verify_hostname: true, options: OP_ALL | OP_NO_COMPRESSION }.freeze
      DEFAULT_CERT_STORE = X509::Store.new
      METHODS = %w[SSLv23 TLSv1 TLSv1_1 TLSv1_2].map(&:to_sym).freeze
      { OFF: 0, CLIENT: 1, SERVER: 2, BOTH: 3, NO_AUTO_CLEAR: 0x80, NO_INTERNAL_LOOKUP: 0x100,
        NO_INTERNAL_STORE: 0x200, NO_INTERNAL: 0x300 }.each { |name, value| const_set("SESSION_CACHE_#{name}", value) }

      attr_accessor :alpn_protocols, :ca_file, :ca_path, :cert, :cert_store, :ciphers, :ciphersuites, :client_ca,
                    :client_cert_cb, :extra_chain_cert, :key, :max_version, :min_version, :npn_protocols, :options,
                    :security_level, :session_cache_mode, :session_cache_size, :session_new_cb, :ssl_timeout,
                    :ssl_version, :timeout, :verify_callback, :verify_depth, :verify_hostname, :verify_mode

      def initialize(version = nil)
        @ssl_version = version
        @options = OP_ALL
        @verify_mode = VERIFY_NONE
      end

      def set_params(params = {})
        DEFAULT_PARAMS.merge(params).each { |name, value| public_send("#{name}=", value) }
      end

      def add_certificate(*) = SSL.unsupported("send a client certificate")

      def setup
        add_certificate if cert || key || client_cert_cb
        SSL.unsupported("call a verify_callback") if verify_callback
        true
      end
    end

    # Marks a socket's requests as HTTPS.
    class SSLSocket
      include Stepwell::Sandbox::Stream

      attr_reader :io, :context
      attr_accessor :hostname, :sync_close, :session
      alias to_io io

      def initialize(io, context = SSLContext.new)
        @io = io
        @context = context
        @sync = true
      end

      def connect
        context.setup
        post_connection_check(hostname) if hostname
        connection.secure = true
        self
      end

      # The host checks the certificate against the name that the socket was connected to.
      def post_connection_check(name)
        name.casecmp?(connection.host) || SSL.unsupported("check #{connection.host} under the name #{name}")
      end

      def close
        return if closed?

        sync_close ? io.close : connection.close
        nil
      end
      alias sysclose close

      def connect_nonblock(**) = connect
      def connection = io.connection
      def closed? = io.closed?
      def setsockopt(...) = io.setsockopt(...)
      def addr(...) = io.addr(...)
      def peeraddr(...) = io.peeraddr(...)
      def local_address = io.local_address
      def remote_address = io.remote_address
      def pending = 0
      def alpn_protocol = nil
      def session_reused? = false
      def accept = SSL.unsupported("accept a connection")
      def peer_cert = SSL.unsupported("show a server's certificate")
      alias peer_cert_chain peer_cert

      # Net::HTTP logs these two for each connection.
      def ssl_version = "unknown"
      def cipher = ["unknown", ssl_version, 0, 0]

      private

      def would_block = SSLErrorWaitReadable.new("read would block")
    end
  end
end
