# frozen_string_literal: true

require_relative "../errors"

module Stepwell
  module SQL
    # A statement that failed. Its `error_code` is the SQLSTATE. Like {HTTP::Error}, it is a module to `rescue`.
    module Error
      def self.build(fault)
        (fault.retryable ? RetryableError : PermanentError).new(fault.message, error_code: fault.code)
      end

      def error_type = "sql_error"
    end

    class PermanentError < Stepwell::PermanentError
      include Error
    end

    class RetryableError < Stepwell::RetryableError
      include Error
    end
  end
end
