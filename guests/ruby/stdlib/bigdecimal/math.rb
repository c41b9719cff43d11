# frozen_string_literal: true

require "bigdecimal"

# Each result has at least the digits that are asked for.
module BigMath
  module_function

  def sqrt(number, digits) = number.sqrt(digits)
  def E(digits) = BigMath.exp(1, digits) # rubocop:disable Naming/MethodName
  def PI(digits) = BigMath.in_series("PI", BigDecimal(0), digits) { |series, _| series.pi } # rubocop:disable Naming/MethodName

  def sin(angle, digits)
    return BigDecimal(0) if angle.zero? && digits.positive?

    BigMath.in_series("sin", angle, digits) { |series, fixed| series.sin(fixed.remainder(2 * series.pi)) }
  end

  def cos(angle, digits)
    return BigDecimal(1) if angle.zero? && digits.positive?

    BigMath.in_series("cos", angle, digits) do |series, fixed|
      series.sin((series.pi / 2) - fixed.remainder(2 * series.pi))
    end
  end

  def atan(number, digits)
    return BigMath.PI(digits) / (2 * number.infinite?) if number.infinite?

    BigMath.in_series("atan", number, digits) { |series, fixed| series.atan(fixed) }
  end

  # Works with enough places for a result that is near 0, and for an angle of many turns.
  def self.in_series(function, number, digits)
    value = argument(number, digits, function)
    return BigDecimal::NAN unless value.finite?

    digits += BigDecimal.double_fig
    series = BigDecimal::Series.new(digits + value.exponent.abs + value.n_significant_digits)
    rounded(series.decimal(yield(series, series.fixed(value))), digits)
  end
end
