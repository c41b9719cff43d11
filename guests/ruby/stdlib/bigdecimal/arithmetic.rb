# frozen_string_literal: true

class BigDecimal < Numeric
  # Sums and products, which are exact unless they are given a number of digits, or there is a limit.
  module Arithmetic
    def +(other) = add(other, 0)
    def -(other) = sub(other, 0)
    def *(other) = mult(other, 0)
    def +@ = self
    def -@ = result(negated)
    def abs = result(sign.negative? ? negated : self)

    def add(other, digits) = operand(other)&.then { |right| result(sum(right), digits) } || coerced(:+, other)
    def sub(other, digits) = operand(other)&.then { |right| result(sum(right.negated), digits) } || coerced(:-, other)
    def mult(other, digits) = operand(other)&.then { |right| result(product(right), digits) } || coerced(:*, other)

    protected

    def negated = BigDecimal.__send__(:new, -sign, -coefficient, ten_power)

    # The coefficient that it would have with a lower power of ten.
    def scaled_to(power) = power == ten_power ? coefficient : coefficient * (10**(ten_power - power))

    private

    def result(value, digits = 0)
      raise ArgumentError, "negative precision" if digits.negative?

      digits = Modes.limit if digits.zero?
      Modes.check(digits.zero? ? value : value.to_digits_of(digits, Modes.rounding))
    end

    def sum(other)
      return special_sum(other) if coefficient.zero? || other.coefficient.zero?

      power = [ten_power, other.ten_power].min
      Values.finite(scaled_to(power) + other.scaled_to(power), power)
    end

    def special_sum(other)
      return NAN if nan? || other.nan? || (infinite? && sign == -other.sign)

      # An infinity wins over a number, that over a zero, and 0 over -0.
      [self, other].max_by { |value| [value.sign.abs, value.sign] }
    end

    def product(other)
      way = direction * other.direction
      if finite? && other.finite?
        Values.finite(coefficient * other.coefficient, ten_power + other.ten_power, way)
      else
        way.zero? || zero? || other.zero? ? NAN : Values.infinity(way)
      end
    end
  end
end
