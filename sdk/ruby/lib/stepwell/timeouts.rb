# frozen_string_literal: true

require_relative "errors"
require_relative "text"

module Stepwell
  # Checks the seconds that a handler gives for a wait.
  module Timeouts
    def self.duration(seconds, subject)
      # Not `Numeric ===`, which is false for ActiveSupport's durations.
      number = seconds.to_f if seconds.is_a?(Numeric)
      return number if number&.finite? && !number.negative?

      raise ValidationError, "#{subject} must be a number of seconds from 0 on, not #{Text.brief(seconds)}"
    end

    # Nil if there is none.
    def self.limit(timeout)
      duration(timeout, "timeout:") unless timeout.nil? || timeout == Float::INFINITY
    end
  end
end
