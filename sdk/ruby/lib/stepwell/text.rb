# frozen_string_literal: true

module Stepwell
  # The host takes only valid UTF-8, and a message must reach it whatever is in it.
  module Text
    def self.utf8(value)
      text = value.to_s
      case text.encoding
      when Encoding::UTF_8 then text.scrub
      when Encoding::BINARY then text.dup.force_encoding(Encoding::UTF_8).scrub
      else text.encode(Encoding::UTF_8, invalid: :replace, undef: :replace)
      end
    end

    # A value as an error shows it.
    def self.brief(value)
      shown = value.inspect
      shown.size > 60 ? "#{shown[0, 60]}..." : shown
    end

    # A Rational with every digit: "3.3" if its decimals end, and "1/3" if they don't.
    def self.exact(number)
      # The denominator has no more twos or fives than bits.
      places = number.denominator.bit_length
      scaled = number.abs * (10**places)
      return number.to_s unless scaled.denominator == 1

      digits = scaled.numerator.to_s.rjust(places + 1, "0").insert(-places - 1, ".")
      "#{"-" if number.negative?}#{digits[0..digits.rindex(/[^0]/)].chomp(".")}"
    end

    # Whether it is a BigDecimal, without loading that library for a project that has none.
    def self.decimal?(value) = value.is_a?(Numeric) && value.class.name == "BigDecimal" # rubocop:disable Style/ClassEqualityComparison

    # A place in a JSON value, from the keys and indexes that lead to it: `items[0].price`.
    def self.path(keys)
      keys.map { |key| key.is_a?(Integer) ? "[#{key}]" : ".#{utf8(key)}" }.join.delete_prefix(".")
    end
  end
end
