# frozen_string_literal: true

require_relative "errors"

module Stepwell
  # What the host gives in place of a response, a statement's answer or a child's result.
  Fault = Struct.new(:code, :message, :retryable) do
    # For a wait. HTTP and SQL have errors of their own.
    def to_error
      return ChildFailedError.new(message) if code == "child_failed"

      (retryable ? RetryableError : PermanentError).new(message, error_code: code)
    end
  end
end
