# frozen_string_literal: true

module Stepwell
  module Sandbox
    # Reads one HTTP/1.1 request from bytes that come in any pieces.
    class RequestReader
      REQUEST_LINE = %r{\A([\w!\#$%&'*+.^`|~-]+) (\S+) HTTP/1\.1\z}
      # Other protocols may never send a line's end.
      IN_NO_REQUEST_LINE = /[\x00-\x0c\x0e-\x1f]/n
      NOT_HTTP = "a handler's sockets carry only HTTP/1.1; use `context.sql` for PostgreSQL, the service's HTTP API, " \
                 "or a `worker:`"

      # `headers` are pairs, with the names in lower case.
      attr_reader :verb, :target, :headers, :body

      # The block is called if the client waits for the go-ahead to send its body.
      def initialize(&go_ahead)
        @go_ahead = go_ahead
        @unread = "".b
        @headers = []
        @body = "".b
        @state = :request_line
      end

      # Answers whether the request is whole. Raises a SystemCallError for what cannot be sent.
      def feed(bytes)
        @unread << bytes.b
        nil while @state != :whole && send(@state)
        refuse if @state == :whole && !@unread.empty?
        @state == :whole
      end

      def header(name) = headers.assoc(name)&.last

      private

      # Each state answers nil if it needs more bytes.

      def request_line
        refuse if IN_NO_REQUEST_LINE.match?(@unread[/\A[^\r]*/n])
        return unless (line = take_line)

        @verb, @target = (REQUEST_LINE.match(line) || refuse).captures
        @state = :header_line
      end

      def header_line
        return unless (line = take_line)
        return begin_body if line.empty?

        name, value = (/\A([^\s:]+):(.*)\z/m.match(line) || refuse).captures
        @headers << [name.downcase, value.strip]
      end

      def begin_body
        @go_ahead.call if @headers.reject! { |name, value| name == "expect" && value.casecmp?("100-continue") }
        return @state = :chunk_size if header("transfer-encoding")&.match?(/chunked/i)

        expect_data(content_length, :whole)
      end

      def content_length = (header("content-length") || "0")[/\A\d+\z/]&.to_i || refuse

      def chunk_size
        return unless (line = take_line)

        size = line[/\A\h+(?=\s*(;|\z))/]&.hex || refuse
        size.zero? ? @state = :trailer : expect_data(size, :chunk_end)
      end

      def expect_data(size, following)
        @missing = size
        @following = following
        @state = :data
      end

      def data
        piece = take(@missing)
        @body << piece
        @missing -= piece.bytesize
        @state = @following if @missing.zero?
      end

      def chunk_end
        return unless (line = take_line)

        @state = line.empty? ? :chunk_size : refuse
      end

      def trailer
        return unless (line = take_line)
        raise Errno::ENOTSUP, "the host sends a body whole, and so no trailers; send them as headers" unless line.empty?

        @state = :whole
      end

      def take_line
        return unless (length = @unread.index("\r\n"))

        line = take(length + 2).chomp.force_encoding(Encoding::UTF_8)
        line.valid_encoding? ? line : raise(Errno::EILSEQ, "a request's URL and headers must be UTF-8")
      end

      def take(size) = @unread.slice!(0, [size, @unread.bytesize].min)
      def refuse = raise(Errno::EPROTONOSUPPORT, NOT_HTTP)
    end
  end
end
