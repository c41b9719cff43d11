# frozen_string_literal: true

# The gem is written in C. This has the behaviour of its version 3.1.1, over Integer; docs/ruby.md lists what differs.

require_relative "bigdecimal/arithmetic"
require_relative "bigdecimal/big_math"
require_relative "bigdecimal/comparison"
require_relative "bigdecimal/conversion"
require_relative "bigdecimal/division"
require_relative "bigdecimal/formatting"
require_relative "bigdecimal/modes"
require_relative "bigdecimal/powers"
require_relative "bigdecimal/rounding"
require_relative "bigdecimal/values"

# A coefficient, which has no zeros at its end, times a power of ten. The sign tells the zeros, infinities and NaN.
class BigDecimal < Numeric
  VERSION = "3.1.1"
  # The gem keeps digits in words of nine, counted from the point, and some of its precisions follow from that.
  BASE = 1_000_000_000
  WORD = 9
  DOUBLE_DIGITS = 16

  include Arithmetic
  include Comparison
  include Division
  include Formatting
  include Powers
  include Rounding
  extend Modes

  private_class_method :new

  def self.double_fig = DOUBLE_DIGITS
  def self.interpret_loosely(text) = Conversion.parse(text, strict: false)

  def self._load(dumped)
    text = dumped[/\A\d*:(.*)/m, 1] or raise TypeError, "load failed: invalid character in the marshaled string"
    Conversion.parse(text, strict: true)
  end

  attr_reader :sign

  def initialize(sign, coefficient, ten_power) # rubocop:disable Lint/MissingSuper
    @sign = sign
    @coefficient = coefficient
    @ten_power = ten_power
    freeze
  end

  def nan? = sign == SIGN_NaN
  def infinite? = (direction if sign.abs == SIGN_POSITIVE_INFINITE)
  def finite? = !nan? && !infinite?
  def zero? = sign.abs == SIGN_POSITIVE_ZERO
  def nonzero? = (self unless zero?)

  def n_significant_digits = coefficient.zero? ? 0 : digits.size
  def exponent = n_significant_digits + ten_power
  def precision = n_significant_digits + [ten_power, 0].max
  def scale = [-ten_power, 0].max
  def precision_scale = [precision, scale]
  def precs = [words * WORD] * 2

  def to_i = Rounding.shift(exact.coefficient, ten_power, ROUND_DOWN)
  alias to_int to_i

  def to_r = ten_power.negative? ? Rational(coefficient, 10**-ten_power) : to_i.to_r

  def to_f
    return Float::NAN if nan?
    return direction * Float::INFINITY if infinite?

    to_s.to_f.tap { |float| Modes.check_float(float) unless zero? }
  end

  def coerce(other)
    [operand(other) || raise(TypeError, "#{other.class} can't be coerced into BigDecimal"), self]
  end

  def hash = [sign, coefficient, ten_power].hash
  def _dump(_depth = nil) = "#{words * WORD}:#{Formatting.instance_method(:to_s).bind_call(self)}"

  protected

  attr_reader :coefficient, :ten_power

  def direction = sign <=> 0
  def digits = coefficient.abs.to_s
  def top_word = (exponent + WORD - 1).div(WORD)
  def words = coefficient.zero? ? 1 : top_word - ten_power.div(WORD)

  # Raises unless it stands for a number.
  def exact = finite? ? self : raise(FloatDomainError, Modes.complaint(self))

  private

  # Nil for what has to be coerced.
  def operand(other)
    case other
    when BigDecimal then other
    when Integer then Values.finite(other, 0)
    when Float then Conversion.from_float(other, 0)
    when Rational then Conversion.from_rational(other, words * WORD)
    end
  end

  def coerced(operator, other)
    unless other.respond_to?(:coerce)
      raise TypeError, "#{[nil, true, false].include?(other) ? other.inspect : other.class} can't be coerced " \
                       "into BigDecimal"
    end

    left, right = other.coerce(self)
    left.public_send(operator, right)
  end

  NAN = new(SIGN_NaN, 0, 0)
  INFINITY = new(SIGN_POSITIVE_INFINITE, 0, 0)
  private_constant :Arithmetic, :Comparison, :Division, :Formatting, :Powers, :Rounding, :WORD, :DOUBLE_DIGITS
end

# Makes one of a string or a number.
module Kernel
  module_function

  def BigDecimal(value, digits = nil, exception: true) # rubocop:disable Naming/MethodName
    BigDecimal::Modes.check(BigDecimal::Conversion.convert(value, digits))
  rescue ArgumentError, TypeError
    raise if exception
  end
end
