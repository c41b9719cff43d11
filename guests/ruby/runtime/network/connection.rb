# frozen_string_literal: true

require_relative "../threads"
require_relative "request_reader"

module Stepwell
  module Sandbox
    # What a socket is connected to: one server, by way of the host. Requests that are written to it go to the host, and
    # the answers are framed as HTTP/1.1 again.
    class Connection
      Request = Struct.new(:verb, :url, :headers, :body, :timeout, :follow_redirects)
      FRAMING = /\A(transfer-encoding|content-length)\z/
      # Seconds in which the host can report that connecting has timed out.
      CONNECT_MARGIN = 0.05

      # `received` is what has not been read yet.
      attr_reader :host, :port, :received, :exchange
      attr_writer :secure

      # `connect_timeout` is in seconds, or nil.
      def initialize(host, port, connect_timeout)
        unless Sandbox.running?
          raise Errno::ENETDOWN, "there is no network while the code loads; make requests inside a handler"
        end

        @host = Text.utf8(host)
        @port = port
        @connect_timeout = connect_timeout
        @received = "".b
        @reader = new_reader
      end

      def ended? = !(@error || @at_end).nil?
      def readable? = !@received.empty? || ended?
      def wait_readable(seconds) = Scheduler.wait(read_timeout(seconds), [*@exchange]) { readable? }

      def wait_for_more(seconds)
        size = @received.bytesize
        Scheduler.wait(read_timeout(seconds), [*@exchange]) { @received.bytesize > size || !@exchange.open? }
      end

      # Raises why nothing more will come, unless the response has simply ended.
      def check = (raise @error if @error)

      def write(bytes)
        raise IOError, "not opened for writing" if @write_closed

        start(@reader.tap { @reader = new_reader }) if @reader.feed(bytes)
      rescue SystemCallError => e
        # Some libraries pass over a failed write, and read to learn why.
        raise @error = e
      end

      # Whether more could come only after another request.
      def idle? = !@exchange&.open?

      # A server hangs up once it has answered a client that will say no more.
      def close_write
        @write_closed = @is_last = true
        @at_end = true if idle?
        nil
      end

      def close
        @exchange&.abort
        @at_end = true
      end

      private

      # Clients often give both timeouts the same value. Outside, the one for connecting would pass first.
      def read_timeout(seconds) = seconds && seconds == @connect_timeout ? seconds + CONNECT_MARGIN : seconds

      def new_reader = RequestReader.new { @received << "HTTP/1.1 100 Continue\r\n\r\n" }

      def start(written)
        check_request(written)
        # A client may send the next request as soon as it has counted the last body's bytes.
        @exchange&.abort
        @error = @at_end = nil
        @verb = written.verb
        @is_last = written.header("connection")&.casecmp?("close")
        url = "#{@secure ? "https" : "http"}://#{host.include?(":") ? "[#{host}]" : host}:#{port}#{written.target}"
        request = Request.new(@verb, url, HTTP::Headers.new(written.headers), written.body, nil, false)
        @exchange = Exchange.new(Host.start_request(request, :never, @connect_timeout)) { |progress| take(progress) }
      end

      def check_request(request)
        raise Errno::EPROTONOSUPPORT, RequestReader::NOT_HTTP if request.header("upgrade")
        unless request.target.start_with?("/")
          raise Errno::ENOTSUP, "a handler cannot choose a proxy; set HTTPS_PROXY for the server"
        end

        named = request.header("host")
        return if named.nil? || named.match?(/\A\[?#{Regexp.escape(host.chomp("."))}\.?\]?(:#{port})?\z/i)

        raise Errno::ENOTSUP, "a request to #{host} cannot have the Host #{named}; put that in its URL"
      end

      def take(progress)
        case progress
        when HTTPRecords::Head then take_head(progress)
        when String then @chunked ? take_chunk(progress) : @received << progress
        when Fault then @error = error_for(progress)
        else
          take_chunk("") if @chunked
          @at_end = true if @is_last
        end
      end

      def take_head(head)
        headers = head.headers
        has_body = @verb != "HEAD" && ![204, 304].include?(head.status)
        @chunked = has_body && (headers.assoc("transfer-encoding") || !headers.assoc("content-length"))
        headers = headers.reject { |name, _| FRAMING.match?(name) } << %w[transfer-encoding chunked] if @chunked
        lines = ["HTTP/1.1 #{head.status} #{head.reason}", *headers.map { |pair| pair.join(": ") }, "", ""]
        @received << lines.join("\r\n").b
      end

      def take_chunk(data) = @received << data.bytesize.to_s(16) << "\r\n" << data << "\r\n"

      # The class that the same fault has outside. `timeout` is the host's own limit on connecting.
      def error_for(fault)
        case fault.code
        when "connect_timeout" then defined?(Net::OpenTimeout) ? Net::OpenTimeout : IO::TimeoutError
        when "timeout" then defined?(Net::OpenTimeout) ? Net::OpenTimeout : Errno::ETIMEDOUT
        when "connect" then connect_error(fault.message)
        when "broken" then Errno::ECONNRESET
        else Errno::EPROTO
        end.new(fault.message)
      end

      def connect_error(message)
        case message.partition(" failed: ").last
        when /lookup|resolve/i then Socket::ResolutionError
        when /certificate|handshake|alert|corrupt message/i then @secure ? OpenSSL::SSL::SSLError : Errno::EPROTO
        when /unreachable|no route/i then Errno::EHOSTUNREACH
        else Errno::ECONNREFUSED
        end
      end
    end
  end
end
