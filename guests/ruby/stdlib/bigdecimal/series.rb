# frozen_string_literal: true

class BigDecimal < Numeric
  # Transcendental functions in fixed point: an Integer stands for itself over `one`.
  class Series
    # Takes up the errors of all the terms.
    GUARD_DIGITS = 20

    attr_reader :one

    def initialize(places)
      @places = places + GUARD_DIGITS
      @one = 10**@places
    end

    def fixed(decimal, ten_power = 0)
      direction, digits, _, exponent = decimal.split
      Rounding.shift(direction * digits.to_i, exponent - digits.size + ten_power + @places, ROUND_DOWN)
    end

    def decimal(number, ten_power = 0) = Values.finite(number, ten_power - @places)

    def pi = 4 * ((4 * odd_powers(one / 5, -1)) - odd_powers(one / 239, -1))
    def log_of_ten = (3 * log(2 * one)) + log(5 * one / 4)

    # These three are for numbers of no great size.
    def log(number) = 2 * odd_powers((number - one) * one / (number + one), 1)
    def exp(number) = sum(one) { |term, index| times(term, number) / index }

    def sin(number)
      square = times(number, number)
      sum(number) { |term, index| -times(term, square) / (2 * index * ((2 * index) + 1)) }
    end

    # Halving the angle three times brings any tangent below 0.2.
    def atan(number)
      3.times { number = number * one / (one + Integer.sqrt((one * one) + (number * number))) }
      8 * odd_powers(number, -1)
    end

    private

    def times(left, right) = left * right / one

    # x + x³/3 + x⁵/5 and so on, which is atanh; or atan, with a sign of -1.
    def odd_powers(number, sign)
      factor = sign * times(number, number)
      sum(number) { |term, index| times(term, factor) * ((2 * index) - 1) / ((2 * index) + 1) }
    end

    # The block makes each term of the one before.
    def sum(term)
      total = term
      index = 0
      total += term while (term = yield(term, index += 1)).abs > 2
      total
    end
  end
end
