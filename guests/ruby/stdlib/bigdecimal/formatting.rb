# frozen_string_literal: true

class BigDecimal < Numeric
  # As text.
  module Formatting
    # A format is an optional `+` or space for positive numbers, the size of the groups of digits, and `F` or `E`.
    def to_s(format = nil)
      return "NaN".encode(Encoding::US_ASCII) if nan?

      plus, group, plain = read_format(format)
      "#{sign.negative? ? "-" : plus}#{magnitude_text(group, plain)}".force_encoding(Encoding::US_ASCII)
    end

    # ActiveSupport replaces `to_s` and leaves this alone.
    alias inspect to_s

    def split
      [direction, finite? ? digits : abs.inspect, 10, exponent]
    end

    private

    def read_format(format)
      return ["", 0, false] if format.nil?
      return [format[/\A[+ ]/], format[/\d+/].to_i, format.match?(/f/i)] if format.is_a?(String)

      group = Integer.try_convert(format) or raise TypeError, "no implicit conversion of #{format.class} into Integer"
      group.positive? ? ["", group, false] : raise(ArgumentError, "argument must be positive")
    end

    def magnitude_text(group, plain)
      return infinite? ? "Infinity" : "0.0" if coefficient.zero?

      plain ? plain_parts.map { |part| grouped(part, group) }.join(".") : "0.#{grouped(digits, group)}e#{exponent}"
    end

    def plain_parts
      return [digits + ("0" * ten_power), "0"] unless ten_power.negative?

      padded = digits.rjust(1 - ten_power, "0")
      [padded[...ten_power], padded[ten_power..]]
    end

    def grouped(text, size) = size.zero? ? text : text.scan(/.{1,#{size}}/).join(" ")
  end
end
