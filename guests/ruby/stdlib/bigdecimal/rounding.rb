# frozen_string_literal: true

class BigDecimal < Numeric
  # Each of these gives an Integer if it is given no places.
  module Rounding
    class << self
      # The number times a power of ten, as an Integer.
      def shift(number, power, mode)
        return number * (10**power) unless power.negative?

        # Any unit that is more than twice the number rounds it alike.
        unit = 10**[-power, number.bit_length + 1].min
        whole, rest = number.abs.divmod(unit)
        whole += 1 if rest.positive? && away?(mode, rest * 2 <=> unit, whole, number.negative?)
        number.negative? ? -whole : whole
      end

      private

      # `half` compares what is dropped with a half.
      def away?(mode, half, whole, negative)
        case mode
        when ROUND_UP then true
        when ROUND_DOWN then false
        when ROUND_CEILING then !negative
        when ROUND_FLOOR then negative
        else half.zero? ? tie_away?(mode, whole) : half.positive?
        end
      end

      def tie_away?(mode, whole) = mode == ROUND_HALF_UP || (mode == ROUND_HALF_EVEN && whole.odd?)
    end

    def round(*arguments)
      case arguments
      in [] then round(0)
      in [Hash => options] then round(0, options)
      in [places] then to_places(places, Modes.rounding).then { |rounded| places < 1 ? rounded.to_i : rounded }
      in [places, mode] then to_places(places, Modes.rounding(mode))
      else raise ArgumentError, "wrong number of arguments (given #{arguments.size}, expected 0..2)"
      end
    end

    def floor(places = nil) = places ? to_places(places, ROUND_FLOOR) : floor(0).to_i
    def ceil(places = nil) = places ? to_places(places, ROUND_CEILING) : ceil(0).to_i
    def truncate(places = nil) = places ? to_places(places, ROUND_DOWN) : to_i
    def fix = truncate(0)

    def frac
      return self if coefficient.zero? || exponent <= 0

      Values.finite(ten_power.negative? ? coefficient.remainder(10**-ten_power) : 0, ten_power, direction)
    end

    protected

    def to_digits_of(digits, mode) = to_places(digits - exponent, mode)

    private

    def to_places(given, mode)
      places = Integer.try_convert(given) or raise TypeError, "no implicit conversion of #{given.class} into Integer"
      return self if coefficient.zero? || ten_power >= -places

      Values.finite(Rounding.shift(coefficient, ten_power + places, mode), -places, direction)
    end
  end
end
