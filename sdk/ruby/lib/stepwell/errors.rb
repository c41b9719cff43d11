# frozen_string_literal: true

module Stepwell
  # The root of every error in this gem.
  class Error < StandardError; end

  # A handler or a resolver is declared wrongly. Raised while the code loads, so it fails the build.
  class DefinitionError < Error; end

  # A failure that a handler reports on purpose. Raise one of its subclasses.
  class StepError < Error
    # The application's own code for the error, such as "card_declined".
    attr_reader :error_code

    # Details that the API shows beside the error.
    attr_reader :metadata

    # Seconds to wait before the next attempt, in place of the step's backoff.
    attr_reader :retry_after

    # `context:` is Tasker's name for `metadata:`.
    def initialize(message = nil, error_code: nil, context: {}, metadata: context)
      super(message)
      @error_code = error_code
      @metadata = metadata
    end

    def error_type = retryable? ? "retryable_error" : "permanent_error"
    def retryable? = false
  end

  # Another attempt would fail the same way, so there is none.
  class PermanentError < StepError; end

  # The step is tried again, as far as its `retry` block allows.
  class RetryableError < StepError
    def initialize(message = nil, retry_after: nil, **details)
      super(message, **details)
      @retry_after = retry_after
    end

    def retryable? = true
  end

  # An input does not fit its declared type.
  class ValidationError < PermanentError
    def error_type = "validation_error"
  end

  # A result or a checkpoint is not JSON, or does not fit its declared type.
  class InvalidResultError < PermanentError
    def error_type = "invalid_result"
  end

  # A child task ended with no result.
  class ChildFailedError < PermanentError
    def error_type = "child_failed"
  end

  # Ends a handler on a worker whose run is over. It is no StandardError, so that a plain `rescue` lets it pass.
  class Cancelled < Exception; end # rubocop:disable Lint/InheritException

  # Where Tasker's handlers look for these.
  module Errors
    PermanentError = Stepwell::PermanentError
    RetryableError = Stepwell::RetryableError
    ValidationError = Stepwell::ValidationError
  end
end
