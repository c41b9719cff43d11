# frozen_string_literal: true

# Prints what BigDecimal makes of seeded random inputs, a line for each. The real gem must print the same.

require "bigdecimal"
require "bigdecimal/math"
require "bigdecimal/util"
require "json"

ROUNDS = Integer(ENV.fetch("ROUNDS", 150))
RANDOM = Random.new(21)
MODES = %i[up down half_up half_down half_even ceiling floor].freeze
SPECIAL = %w[0 -0 1 -1 NaN Infinity -Infinity].freeze

def pick(choices) = choices[RANDOM.rand(choices.size)]
def between(low, high) = low + RANDOM.rand(high - low + 1)

# Rich in ties and carries. The gem's division crashes the process with some operands that are longer.
def text
  return pick(SPECIAL) if between(0, 11).zero?

  alphabet = pick(%w[0123456789 0123456789 059]).chars
  "#{pick(["", "-"])}0.#{Array.new(between(1, pick([4, 12, 27]))) { pick(alphabet) }.join}e#{between(-12, 18)}"
end

def decimal = BigDecimal(text)
def modest = BigDecimal("#{between(1, 99_999)}e#{between(-5, -3)}")
def float = between(-999_999, 999_999).fdiv(pick([1, 7, 8, 100, 1000]))
def rational = Rational(between(-9999, 9999), between(1, 999))
def number = pick([-> { decimal }, -> { decimal }, -> { between(-999, 999) }, -> { float }, -> { rational }]).call

def show(*call)
  answer = begin
    yield(*call)
  rescue StandardError => e
    e.class
  end
  puts "#{call.inspect} #{answer.inspect}"
end

def try(*call) = show(*call) { |receiver, name, *arguments| receiver.public_send(name, *arguments) }

# The gem's digits are not right past those that were asked for.
def roughly(*call)
  show(*call) { |receiver, name, *arguments| receiver.public_send(name, *arguments).to_d.mult(1, 12) }
end

# These three keep clear of the gem's faults that docs/ruby.md lists.
def places_for(value) = [between(-6, 14), -value.exponent].max
def below(limit) = Enumerator.produce { decimal }.find { |value| !value.finite? || value.abs < limit }
def above(limit) = Enumerator.produce { decimal }.find { |value| value.zero? || value.abs > limit }

ROUNDS.times do
  %i[+ - * / <=> == < >= coerce].each { |name| try(decimal, name, number) }
  %i[% divmod div remainder].each { |name| try(below(10**9) + 0, name, pick([above(0.001), float])) }
  try(below(10**9), :to_i)
  try(above(0.1), :precision)
  %i[+ - * / <=> ==].each { |name| try(number, name, decimal) }
  %i[add sub mult div].each { |name| try(decimal, name, decimal, between(1, 30)) }
  %i[-@ abs fix frac to_f to_r round floor ceil truncate sign exponent scale n_significant_digits split
     zero? nonzero? finite? infinite? positive? to_json].each { |name| try(decimal, name) }
  %i[round floor ceil truncate].each { |name| decimal.then { |value| try(value, name, places_for(value)) } }
  MODES.each { |mode| decimal.then { |value| try(value, :round, places_for(value), mode) } }
  show(decimal, pick(%i[up down even])) { |value, half| value.round(2, half:) }
  try(decimal, :to_s, "#{pick(["", "+", " "])}#{pick(["", 3, 5])}#{pick(["", "F", "E"])}")
  show(decimal) { |value| Marshal.load(Marshal.dump(value)) }
  show(text) { |json| JSON.parse("[#{json}]", decimal_class: BigDecimal) }
end

ROUNDS.times do
  Array.new(between(1, 6)) { pick("0159.-+e ".chars) }.join.then do |scrawl|
    try(Kernel, :BigDecimal, scrawl)
    try(scrawl, :to_d)
  end
  try(float, :to_d)
  try(float, :to_d, between(1, 17))
  try(rational, :to_d, between(0, 30))

  try(decimal, :**, between(0, 5))
  try(modest, :**, between(-4, 40))
  roughly(modest, :**, between(-40, 40) / 8.0)
  roughly(decimal, :sqrt, 30)
  %i[log exp sin cos atan].each { |name| roughly(BigMath, name, modest, 30) }
end

ROUNDS.times do
  show(decimal, decimal, pick(MODES), between(1, 12)) do |left, right, mode, digits|
    BigDecimal.save_rounding_mode do
      BigDecimal.mode(BigDecimal::ROUND_MODE, mode)
      [left / right, left.mult(right, digits), left.div(right, digits)]
    end
  end
  show(modest, modest, between(1, 9)) do |left, right, digits|
    BigDecimal.save_limit { BigDecimal.limit(digits) && [left + right, left * right, left / right, -left] }
  end
  show(decimal, pick([modest, 0])) do |left, right|
    BigDecimal.save_exception_mode { BigDecimal.mode(BigDecimal::EXCEPTION_ALL, true) && (left / right) }
  end
end
show(:pi) { BigMath.PI(100).round(99) }
show(:e) { BigMath.E(100) }
