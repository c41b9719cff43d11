# frozen_string_literal: true

require_relative "../payload"
require_relative "../text"
require_relative "../types"
require_relative "error"
require_relative "headers"
require_relative "retry_after"

module Stepwell
  # HTTP and HTTPS, by way of the host.
  module HTTP
    class << self
      # The sandbox sets it. Without one, as in a unit test, a copy of its rule stands in.
      attr_writer :host

      # Whether a request that got this status could succeed later.
      def retryable?(status) = classify(status, nil).first

      # That, and the seconds that the header `Retry-After` asks for, or nil.
      def classify(status, retry_after)
        return @host.classify(status.clamp(0, 999), retry_after && Text.utf8(retry_after.to_s)) if @host

        [status == 408 || status == 429 || status >= 500, RetryAfter.seconds(retry_after)]
      end
    end

    # A whole response, of any status.
    class Response
      EXCERPT = 200
      JSON_TYPE = %r{\A[^;]*[/+]json\s*(;|\z)}i
      private_constant :EXCERPT, :JSON_TYPE

      # `url` is the one after redirects, and `bytes` is a binary string.
      attr_reader :status, :url, :headers, :bytes

      def initialize(request, status:, url:, headers:, bytes:)
        @request = request
        @status = status
        @url = url
        @headers = Headers.new(headers)
        @bytes = bytes
      end

      def ok? = status.between?(200, 299)
      alias success? ok?

      def client_error? = status.between?(400, 499)
      def server_error? = status >= 500
      def retryable? = HTTP.retryable?(status)

      # Seconds, or nil.
      def retry_after = HTTP.classify(status, headers["retry-after"]).last

      # The body in UTF-8, from the charset that it names. What is not valid becomes U+FFFD.
      def text
        @text ||= begin
          Text.utf8(bytes.dup.force_encoding(headers["content-type"].to_s[/charset="?([\w-]+)/i, 1] || "UTF-8"))
        rescue ArgumentError, EncodingError
          Text.utf8(bytes)
        end
      end

      # `as:` is a type that it must fit. See {Types}.
      def json(as: nil)
        value = Payload.parse(text.delete_prefix("\uFEFF"))
        as ? Types::Check.new("the response to #{@request.summary(url)}").cast(value, as) : value
      rescue JSON::ParserError
        raise Error.build(describe(", which is not JSON"), retryable: retryable?, code: "invalid_json", response: self)
      end

      # As Tasker's handlers have it: parsed if it is JSON and says so, and otherwise the text.
      def body
        @body ||= JSON_TYPE.match?(headers["content-type"]) ? json : text
      rescue Error
        text
      end

      # Raises an {Error} from status 400 on, and otherwise answers the response.
      def raise_for_status
        return self if status < 400

        raise Error.build(summary, retryable: retryable?, code: status.to_s, response: self)
      end

      # The request, the status and the beginning of the body.
      def summary = describe("")

      def inspect = "#<#{self.class} #{status} for #{@request.summary(url)}>"

      private

      def describe(remark)
        "#{@request.summary(url)} gave #{status}#{remark}#{": " unless bytes.empty?}#{text[0, EXCERPT]}"
      end
    end
  end
end
