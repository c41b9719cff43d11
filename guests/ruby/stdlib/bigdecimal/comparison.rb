# frozen_string_literal: true

class BigDecimal < Numeric
  # NaN is neither less than, equal to nor greater than anything.
  module Comparison
    def <=>(other)
      right = operand(other)
      return (coerced(:<=>, other) if other.respond_to?(:coerce)) unless right
      return if nan? || right.nan?

      sign == right.sign || (zero? && right.zero?) ? compare_like(right) : sign <=> right.sign
    end

    def ==(other) = (self <=> other)&.zero? || false
    alias === ==
    alias eql? ==

    %i[< <= > >=].each do |operator|
      define_method(operator) do |other|
        order = self <=> other
        return order.public_send(operator, 0) if order
        return false if operand(other)

        raise ArgumentError, "comparison of BigDecimal with #{other.nil? ? "nil" : other.class} failed"
      end
    end

    private

    # Lining up the digits of numbers that are far apart would take all memory.
    def compare_like(other)
      is_far = (ten_power - other.ten_power).abs > 100 && exponent != other.exponent
      return (exponent <=> other.exponent) * direction if is_far

      power = [ten_power, other.ten_power].min
      scaled_to(power) <=> other.scaled_to(power)
    end
  end
end
