# frozen_string_literal: true

class BigDecimal < Numeric
  # Quotients and remainders.
  module Division
    def /(other) = quo(other)

    def quo(other, digits = 0)
      raise ArgumentError, "negative precision" if digits.negative?
      return coerced(:/, other) unless (divisor = operand(other))
      return Modes.check(special_quotient(divisor)) if coefficient.zero? || divisor.coefficient.zero?

      result(digits.zero? ? long_quotient(divisor) : quotient(divisor, digits), digits)
    end

    def div(other, digits = nil)
      return quo(other, digits) if digits

      operand(other) ? divmod(other).first.to_i : coerced(:div, other)
    end

    def divmod(other)
      return coerced(:divmod, other) unless (divisor = operand(other))
      return special_divmod(divisor).each { |part| Modes.check(part) } if coefficient.zero? || divisor.coefficient.zero?

      power = [ten_power, divisor.ten_power].min
      whole, rest = scaled_to(power).divmod(divisor.scaled_to(power))
      [Values.finite(whole, 0), Values.finite(rest, power)]
    end

    def %(other) = operand(other) ? divmod(other).last : coerced(:%, other)
    alias modulo %

    def remainder(other)
      return coerced(:remainder, other) unless (divisor = operand(other))
      return Modes.check(NAN) unless finite? && divisor.finite? && !divisor.zero?

      power = [ten_power, divisor.ten_power].min
      Values.finite(scaled_to(power).remainder(divisor.scaled_to(power)), power, direction)
    end

    private

    # The magnitude in units of this power of ten, and what is left of the dividend.
    def divide(divisor, power)
      shift = ten_power - divisor.ten_power - power
      (coefficient.abs * (10**[shift, 0].max)).divmod(divisor.coefficient.abs * (10**[-shift, 0].max))
    end

    # More than these digits, and a last that says whether any would follow, which is all that rounding needs.
    def quotient(divisor, digits)
      power = exponent - divisor.exponent - digits - 1
      whole, rest = divide(divisor, power)
      Values.finite(((whole * 10) + (rest <=> 0)) * direction * divisor.direction, power - 1)
    end

    # The gem gives whole words, and 28 digits at the least.
    def last_place(divisor)
      count = [precision, scale, divisor.precision, divisor.scale, 2 * DOUBLE_DIGITS].max.fdiv(WORD).ceil
      (top_word - divisor.top_word - count) * WORD
    end

    def long_quotient(divisor)
      power = last_place(divisor)
      whole, rest = divide(divisor, power)
      rest = Values.finite(rest, [ten_power, divisor.ten_power + power].min)
      tenths = ((whole * 10) + next_digit(rest, divisor)) * direction * divisor.direction
      Values.finite(Rounding.shift(tenths, -1, Modes.rounding), power)
    end

    # The gem guesses it from the leading words alone, in 32 bits, and so now and then rounds the last digit wrongly.
    # Doing the same keeps every digit of a quotient as it is outside.
    def next_digit(rest, divisor)
      guess = BASE * rest.leading_word / divisor.leading_word % (2**32)
      [guess / (BASE / 10), 9].min
    end

    def special_quotient(divisor)
      return NAN if nan? || divisor.nan? || sign.abs == divisor.sign.abs

      Modes.raise_for(EXCEPTION_ZERODIVIDE, "Divide by zero") if divisor.zero? && finite?
      way = direction * divisor.direction
      sign.abs > divisor.sign.abs ? Values.infinity(way) : Values.zero(way)
    end

    def special_divmod(divisor)
      return [NAN, NAN] if nan? || divisor.nan? || (infinite? && divisor.infinite?)
      raise ZeroDivisionError, "divided by 0" if divisor.zero?
      return [Values.infinity(direction * divisor.direction), NAN] if infinite?

      [Values.zero(1), divisor.infinite? ? self : Values.zero(1)]
    end

    protected

    def leading_word = Rounding.shift(coefficient.abs, ten_power - ((top_word - 1) * WORD), ROUND_DOWN)
  end
end
