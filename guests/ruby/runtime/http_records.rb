# frozen_string_literal: true

module Stepwell
  module Sandbox
    # The records of the interface `requests`. {Records} explains the layouts.
    module HTTPRecords
      Head = Struct.new(:status, :reason, :url, :headers)

      REQUEST = "LP0LP0LP0LP0LLQLLQL"
      DECOMPRESSION = { never: 0, unless_asked: 1 }.freeze
      # Each follows the tag of a result or a variant.
      HEAD = "x4Sx2L6"
      BODY = "x32LL"
      DATA = "x4LL"
      VERDICT = "Cx7Cx7Q"

      class << self
        def request_fields(request, decompression, connect_timeout = nil)
          headers, count = Records.strings(request.headers.pairs.flatten)
          [*Records.sized(request.verb), *Records.sized(request.url), headers, count / 2, *Records.sized(request.body),
           *Records.milliseconds(request.timeout), request.follow_redirects ? 1 : 0,
           *Records.milliseconds(connect_timeout), DECOMPRESSION[decompression]]
        end

        def read_response(bytes, request)
          Records.fault(bytes) || response(request, head(bytes), binary(bytes.unpack(BODY)))
        end

        # A request's id, and a {Head}, a piece of the body, :end or a {Fault}. Nil if the wait timed out.
        def read_progress(bytes)
          return if bytes.getbyte(0).zero?

          variant = bytes.byteslice(8..)
          progress = case variant.getbyte(0)
                     when 0 then head(variant)
                     when 1 then binary(variant.unpack(DATA))
                     when 2 then :end
                     else Records.fault(variant)
                     end
          [bytes.unpack1("x4L"), progress]
        end

        def read_verdict(bytes)
          retryable, has_wait, wait = bytes.unpack(VERDICT)
          seconds = (wait % 1000).zero? ? wait / 1000 : wait / 1000.0
          [retryable == 1, has_wait == 1 ? seconds : nil]
        end

        def response(request, head, bytes)
          HTTP::Response.new(request, status: head.status, url: head.url, headers: head.headers, bytes:)
        end

        private

        def head(bytes)
          status, *fields = bytes.unpack(HEAD)
          Head.new(status, Records.string(fields), Records.string(fields), Records.take_pairs(*fields))
        end

        def binary(fields) = Records.string(fields).force_encoding(Encoding::BINARY)
      end
    end
  end
end
