# frozen_string_literal: true

class BigDecimal < Numeric
  # Makes a BigDecimal of a string or another kind of number.
  module Conversion
    DIGITS = /\d+(?:_\d+)*/
    EXPONENT = /(?:[eEdD]([+-]?#{DIGITS}))/
    STRICT = /\A\s*([+-]?)(?=\.?\d)(#{DIGITS})?(?:_|(?:\.(#{DIGITS}))?#{EXPONENT}?)\s*\z/
    LOOSE = /\A\s*([+-]?)(#{DIGITS})?(?:\.(#{DIGITS})?)?#{EXPONENT}?/
    SPECIAL = /\A\s*(?:([+-]?)Infinity|NaN)\s*\z/

    class << self
      def convert(value, digits)
        raise ArgumentError, "negative precision" if digits&.negative?

        case value
        when BigDecimal then value
        when Integer then Values.finite(value, 0)
        when Float then from_float(value, digits)
        when Rational then from_rational(value, digits)
        when Complex then convert(real_part(value), digits)
        else parse(String.try_convert(value) || unconvertible(value), strict: true)
        end
      end

      def parse(text, strict:)
        raise ArgumentError, "string contains null byte" if text.include?("\0")
        return special(text) if SPECIAL.match?(text)

        match = (strict ? STRICT : LOOSE).match(text)
        raise ArgumentError, %(invalid value for BigDecimal(): "#{text}") unless match

        sign, whole, fraction, power = match.captures
        fraction = fraction.to_s.delete("_")
        Values.finite("#{sign}#{whole}#{fraction}".to_i, power.to_i - fraction.size, sign == "-" ? -1 : 1)
      end

      # With 0 digits it has those that the Float prints, up to 16.
      def from_float(float, digits)
        return parse(float.to_s, strict: true) if float.zero? || !float.finite?
        raise ArgumentError, "can't omit precision for a Float." unless digits
        raise ArgumentError, "precision too large." if digits > DOUBLE_DIGITS
        return parse(format("%.#{digits - 1}e", float), strict: true) if digits.positive?

        parse(float.to_s, strict: true).__send__(:to_digits_of, DOUBLE_DIGITS, ROUND_DOWN)
      end

      def from_rational(rational, digits)
        raise ArgumentError, "can't omit precision for a Rational." unless digits

        Values.finite(rational.numerator, 0).div(rational.denominator, digits)
      end

      private

      def special(text)
        return NAN if text.include?("NaN")

        Values.infinity(text.include?("-") ? -1 : 1)
      end

      def real_part(complex)
        return complex.real if complex.imaginary.zero?

        raise ArgumentError, "Unable to make a BigDecimal from non-zero imaginary number"
      end

      def unconvertible(value)
        raise TypeError, "can't convert #{[nil, true, false].include?(value) ? value.inspect : value.class} " \
                         "into BigDecimal"
      end
    end
  end
end
