# frozen_string_literal: true

require_relative "series"

# The two functions that the gem has without `bigdecimal/math`.
module BigMath
  class << self
    def log(number, digits)
      value = argument(number, digits, "exponential")
      return value if value.nan? || value.infinite? == 1
      raise Math::DomainError, "Zero or negative argument for log" unless value.positive?

      rounded(positive_log(value, digits + BigDecimal.double_fig), digits + BigDecimal.double_fig)
    end

    def exp(number, digits)
      value = argument(number, digits, "exp")
      return value.infinite? == -1 ? BigDecimal(0) : value unless value.finite?

      series = BigDecimal::Series.new(digits + value.exponent.clamp(0..))
      tens, rest = series.fixed(value).divmod(series.log_of_ten)
      rounded(series.decimal(series.exp(rest), tens), digits)
    end

    private

    def rounded(value, digits) = value.mult(1, digits)

    def argument(number, digits, function)
      raise ArgumentError, "Zero or negative precision for #{function}" unless digits.positive?
      raise Math::DomainError, "Complex argument for BigMath.#{function}" if number.is_a?(Complex)
      raise ArgumentError, "#{number.class} can't be coerced into BigDecimal" unless number.is_a?(Numeric)

      BigDecimal(number, number.is_a?(Float) ? 0 : digits + BigDecimal.double_fig)
    end

    # Near 1 the logarithm begins with as many zeros as the number has digits.
    def positive_log(value, digits)
      series = BigDecimal::Series.new(digits + value.n_significant_digits)
      tens = (value * 3).exponent - 1
      series.decimal(series.log(series.fixed(value, -tens)) + (tens * series.log_of_ten))
    end
  end
end
