# frozen_string_literal: true

require "bigdecimal"

# rubocop:disable Style/Documentation -- each class gains `to_d`
class Integer
  def to_d = BigDecimal(self)
end

class Float
  def to_d(precision = 0) = BigDecimal(self, precision)
end

class String
  def to_d = BigDecimal.interpret_loosely(self)
end

class Rational
  def to_d(precision) = BigDecimal(self, precision)
end

class Complex
  def to_d(*precision) = precision.empty? && real.is_a?(Float) ? BigDecimal(self, 0) : BigDecimal(self, *precision)
end

class NilClass
  def to_d = BigDecimal(0)
end

class BigDecimal
  def to_d = self
  def to_digits = to_s("F")
end
# rubocop:enable Style/Documentation
