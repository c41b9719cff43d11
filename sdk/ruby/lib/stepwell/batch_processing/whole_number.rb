# frozen_string_literal: true

require_relative "../errors"
require_relative "../text"

module Stepwell
  module BatchProcessing
    # Counts and sizes, which another language's SDK may have written as 46.0.
    module WholeNumber
      LIMIT = 2**64
      private_constant :LIMIT

      # The Integer that the value stands for, or nil.
      def self.from(value)
        return value if value.is_a?(Integer)

        value.to_i if value.is_a?(Numeric) && value.real? && value.finite? && value == value.to_i
      end

      def self.check(value, name, least: 0)
        number = from(value)
        return number if number && number >= least && number < LIMIT

        raise ValidationError, "#{name} is #{Text.brief(value)}; give a whole number from #{least} up, below 2**64"
      end
    end
  end
end
