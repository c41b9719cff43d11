# frozen_string_literal: true

require_relative "../errors"

module Stepwell
  module HTTP
    # A request that got a bad status or no response. It is a module, so that each error is also a
    # {Stepwell::PermanentError} or a {Stepwell::RetryableError}, and `rescue` takes either name.
    module Error
      def self.build(message, retryable:, code:, response: nil)
        details = { error_code: code, metadata: response ? { "status_code" => response.status } : {}, response: }
        return PermanentError.new(message, **details) unless retryable

        RetryableError.new(message, retry_after: response&.retry_after, **details)
      end

      # Nil if none came.
      attr_reader :response

      def initialize(message = nil, response: nil, **details)
        super(message, **details)
        @response = response
      end

      def error_type = "http_error"
    end

    class PermanentError < Stepwell::PermanentError
      include Error
    end

    class RetryableError < Stepwell::RetryableError
      include Error
    end
  end
end
