# frozen_string_literal: true

module Stepwell
  # A step's result, with details that the API shows beside it and later steps don't see.
  Success = Struct.new(:result, :metadata) do
    def success? = true
  end

  # Why a step has no result. `retry_after` is in seconds, and `exception` is what was raised, if anything.
  Failure = Struct.new(:message, :error_type, :error_code, :retryable, :retry_after, :metadata, :backtrace, :exception,
                       keyword_init: true) do
    def success? = false
    def retryable? = retryable
  end

  # What a handler may return in place of a plain value.
  module Outcomes
    def success(result: {}, metadata: {})
      Success.new(result, metadata)
    end

    def failure(message:, error_type: nil, error_code: nil, retryable: false, retry_after: nil, metadata: {})
      error_type ||= retryable ? "retryable_error" : "permanent_error"
      Failure.new(message:, error_type:, error_code:, retryable:, retry_after:, metadata:)
    end
  end

  module Types
    # Tasker's way to make an outcome outside a handler's class.
    module StepHandlerCallResult
      extend Outcomes

      Success = Stepwell::Success
      Error = Stepwell::Failure

      def self.error(...) = failure(...)
    end
  end
end
