# frozen_string_literal: true

require "stringio"

require_relative "connection"

module Stepwell
  module Sandbox
    # IO's reading and writing, for a socket that has a `connection`. Text is binary, as a socket's is.
    module Stream
      attr_accessor :sync, :timeout

      def write(*texts) = texts.sum { |text| text.to_s.tap { |bytes| connection.write(bytes) }.bytesize }
      def write_nonblock(text, **) = write(text)
      def syswrite(text) = write(text)
      def <<(text) = tap { write(text) }
      def print(*texts) = write(*texts).then { nil }
      def puts(*lines) = print(StringIO.new.tap { |text| text.puts(*lines) }.string)
      def flush = self
      def binmode = self

      def wait_readable(seconds = nil) = (self if connection.wait_readable(seconds))
      def wait_writable(_seconds = nil) = self
      def eof? = !fill_until { |received| !received.empty? }
      alias eof eof?

      def read_nonblock(size, buffer = nil, exception: true)
        unless connection.wait_readable(0)
          refuse_silence unless connection.exchange
          return exception ? raise(would_block) : :wait_readable
        end
        readpartial(size, buffer) if exception || !eof?
      end

      def readpartial(size, buffer = nil)
        eof? ? raise(EOFError, "end of file reached") : take(size, buffer)
      end
      alias sysread readpartial

      def read(size = nil, buffer = nil)
        fill_until { |received| size && received.bytesize >= size }
        bytes = take(size || connection.received.bytesize, buffer)
        bytes unless bytes.empty? && size&.positive?
      end

      def gets(separator = "\n", limit = nil, chomp: false)
        return gets("\n", separator, chomp:) if separator.is_a?(Integer)

        fill_until { |received| line_size(received, separator, limit) }
        line = take(line_size(connection.received, separator, limit) || connection.received.bytesize)
        (chomp ? line.chomp(separator) : line) unless line.empty?
      end

      def readline(...) = gets(...) || raise(EOFError, "end of file reached")
      def getc = read(1)
      def getbyte = read(1)&.ord

      def each_line(...)
        while (line = gets(...))
          yield line
        end
      end

      private

      def would_block = IO::EAGAINWaitReadable.new("read would block")

      # Answers false if the stream ends before the block is true.
      def fill_until
        received = connection.received
        until yield(received)
          connection.check
          return false if connection.ended?

          refuse_silence if connection.idle?
          connection.wait_for_more(timeout) or raise IO::TimeoutError, "Blocking operation timed out!"
        end
        true
      end

      # No answer can come to no request, as a mail server's greeting would.
      def refuse_silence = raise(Errno::EPROTONOSUPPORT, RequestReader::NOT_HTTP)

      def line_size(received, separator, limit)
        whole = separator && received.index(separator.b)&.+(separator.bytesize)
        [whole, (limit if limit && received.bytesize >= limit)].compact.min
      end

      def take(size, buffer = nil)
        bytes = connection.received.slice!(0, size)
        buffer ? buffer.replace(bytes) : bytes
      end
    end
  end
end
