# frozen_string_literal: true

class BigDecimal < Numeric
  SIGN_NaN = 0 # rubocop:disable Naming/ConstantName
  SIGN_POSITIVE_ZERO = 1
  SIGN_NEGATIVE_ZERO = -1
  SIGN_POSITIVE_FINITE = 2
  SIGN_NEGATIVE_FINITE = -2
  SIGN_POSITIVE_INFINITE = 3
  SIGN_NEGATIVE_INFINITE = -3

  # Makes each kind of value. A direction is 1 or -1.
  module Values
    MAX_POWER = 2**63

    class << self
      def zero(direction) = BigDecimal.__send__(:new, direction * SIGN_POSITIVE_ZERO, 0, 0)
      def infinity(direction) = BigDecimal.__send__(:new, direction * SIGN_POSITIVE_INFINITE, 0, 0)

      def finite(coefficient, ten_power, direction_of_zero = 1)
        return zero(direction_of_zero) if coefficient.zero?

        direction = coefficient <=> 0
        return ten_power.positive? ? infinity(direction) : zero(direction) if ten_power.abs >= MAX_POWER

        zeros = trailing_zeros(coefficient)
        coefficient /= 10**zeros if zeros.positive?
        BigDecimal.__send__(:new, direction * SIGN_POSITIVE_FINITE, coefficient, ten_power + zeros)
      end

      private

      def trailing_zeros(number)
        return 0 unless (number % 10).zero?

        text = number.to_s
        text.size - text.rindex(/[^0]/) - 1
      end
    end
  end
end
