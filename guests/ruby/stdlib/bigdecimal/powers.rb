# frozen_string_literal: true

class BigDecimal < Numeric
  # Powers and square roots.
  module Powers
    # Any other base has overflowed by this exponent.
    HUGE = 2**62

    def **(other) = power(other)

    def power(other, digits = nil)
      unless [Integer, Float, Rational, BigDecimal].include?(other.class)
        raise TypeError, "wrong argument type #{other.class} (expected scalar Numeric)"
      end
      return Modes.check(NAN) if nan?

      other = other.to_i if other.finite? && other == other.to_i
      result(any_power(other, digits || 0), digits || 0)
    end

    # Has at least these digits.
    def sqrt(digits)
      raise ArgumentError, "negative precision" if digits.negative?
      raise FloatDomainError, "sqrt of 'NaN'(Not a Number)" if nan?
      raise FloatDomainError, "sqrt of negative value" if negative?
      return Modes.check(self) if coefficient.zero?

      power = ten_power.div(2) - digits - n_significant_digits - DOUBLE_DIGITS
      result(Values.finite(Integer.sqrt(scaled_to(2 * power)), power))
    end

    private

    def any_power(other, digits)
      return Values.finite(1, 0) if other.zero?
      return extreme_power(other) if coefficient.zero? || other.abs >= HUGE
      return whole_power(other) if other.is_a?(Integer)

      digits = 2 * DOUBLE_DIGITS if digits.zero?
      working = digits + DOUBLE_DIGITS + other.to_i.abs.to_s.size
      BigMath.exp(BigMath.log(self, working) * BigDecimal(other, other.is_a?(Float) ? 0 : working), digits)
    end

    def extreme_power(other)
      way = other.is_a?(Integer) && other.odd? && (nonzero? || other.negative?) ? direction : 1
      return Values.finite(way, 0) if abs == 1

      (abs > 1) == other.positive? ? Values.infinity(way) : Values.zero(way)
    end

    def whole_power(count)
      exact = Values.finite(coefficient**count.abs, ten_power * count.abs)
      count.positive? ? exact : exact.reciprocal((words * (WORD + 1) * (1 - count)).fdiv(WORD).ceil)
    end

    protected

    # Cut off after this many words, as the gem's is.
    def reciprocal(word_count)
      long = Values.finite(1, 0).__send__(:quotient, self, word_count * WORD)
      long.truncate((word_count - long.top_word) * WORD)
    end
  end
end
