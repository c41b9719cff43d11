# frozen_string_literal: true

# The constants that `BigDecimal.mode` takes.
class BigDecimal < Numeric
  EXCEPTION_INFINITY = EXCEPTION_OVERFLOW = 1
  EXCEPTION_NaN = 2 # rubocop:disable Naming/ConstantName
  EXCEPTION_UNDERFLOW = 4
  EXCEPTION_ZERODIVIDE = 16
  EXCEPTION_ALL = 255
  ROUND_MODE = 256
  ROUND_UP, ROUND_DOWN, ROUND_HALF_UP, ROUND_HALF_DOWN, ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN = (1..7).to_a

  # The settings, which each fiber has for itself: how to round, what to raise for, and the most digits to keep.
  module Modes
    EXCEPTIONS = EXCEPTION_INFINITY | EXCEPTION_NaN | EXCEPTION_UNDERFLOW | EXCEPTION_ZERODIVIDE
    ROUNDINGS = { up: ROUND_UP, down: ROUND_DOWN, truncate: ROUND_DOWN, half_up: ROUND_HALF_UP, default: ROUND_HALF_UP,
                  half_down: ROUND_HALF_DOWN, half_even: ROUND_HALF_EVEN, banker: ROUND_HALF_EVEN,
                  ceiling: ROUND_CEILING, ceil: ROUND_CEILING, floor: ROUND_FLOOR }.freeze

    def mode(which, setting = nil)
      return Modes.change_exceptions(which, setting) if which.anybits?(EXCEPTION_ALL)
      raise TypeError, "first argument for BigDecimal.mode invalid" unless which == ROUND_MODE

      Thread.current[:big_decimal_rounding] = Modes.rounding(setting) if setting
      Modes.rounding
    end

    # Answers the earlier limit.
    def limit(digits = nil)
      raise ArgumentError, "argument must be positive" if digits&.negative?

      Modes.limit.tap { Thread.current[:big_decimal_limit] = digits if digits }
    end

    { save_rounding_mode: :big_decimal_rounding, save_exception_mode: :big_decimal_exceptions,
      save_limit: :big_decimal_limit }.each do |name, key|
      define_method(name) do |&block|
        saved = Thread.current[key]
        block.call
      ensure
        Thread.current[key] = saved
      end
    end

    class << self
      def limit = Thread.current[:big_decimal_limit] || 0
      def exceptions = Thread.current[:big_decimal_exceptions] || 0

      # The mode that a number, a name or `half:` stands for.
      def rounding(given = nil)
        case given
        when nil then Thread.current[:big_decimal_rounding] || ROUND_HALF_UP
        when Hash then half(given[:half])
        when ROUND_UP..ROUND_HALF_EVEN then given.to_i
        else ROUNDINGS.fetch(given) { raise ArgumentError, "invalid rounding mode" }
        end
      end

      def change_exceptions(which, setting)
        return exceptions if setting.nil?
        raise ArgumentError, "second argument must be true or false" unless [true, false].include?(setting)

        Thread.current[:big_decimal_exceptions] = setting ? exceptions | (which & EXCEPTIONS) : exceptions & ~which
      end

      # Answers the value, unless the mode is to raise for it.
      def check(value)
        raise_for(value.nan? ? EXCEPTION_NaN : EXCEPTION_INFINITY, complaint(value)) unless value.finite?
        value
      end

      def check_float(float)
        raise_for(EXCEPTION_OVERFLOW, "BigDecimal to Float conversion") if float.infinite?
        raise_for(EXCEPTION_UNDERFLOW, "BigDecimal to Float conversion") if float.zero?
      end

      def raise_for(kind, message) = (raise FloatDomainError, message if exceptions.anybits?(kind))
      def complaint(value) = "Computation results in '#{value}'#{" (Not a Number)" if value.nan?}"

      private

      def half(way)
        return rounding if way.nil?

        ROUNDINGS.fetch(:"half_#{way.to_s.downcase}") { raise ArgumentError, "invalid rounding mode: #{way}" }
      end
    end
  end
end
