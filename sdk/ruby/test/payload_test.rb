# frozen_string_literal: true

require "bigdecimal"
require "set"
require "test_helper"

class PayloadTest < Minitest::Test
  include HandlerTesting

  Point = Struct.new(:x, :y)

  def result_of(value) = step.run(handler { value })

  def test_large_integers_and_any_text_survive
    value = { "id" => 9_007_199_254_740_993, "max" => (2**64) - 1, "tenth" => 0.1, "text" => "\0😀" }

    assert_equal value, step(input: value).run!(handler { |context| context.input_data.dup })
  end

  def test_a_big_decimal_is_an_exact_string_both_ways
    total = BigDecimal("12345678901234567890.10")
    double = handler(inputs: { price: BigDecimal }) { |price:| { price => price * 2 } }

    assert_equal({ "12345678901234567890.1" => "24691357802469135780.2" }, step(input: { price: total }).run!(double))
    assert_equal({ "0.1" => "0.2" }, step(input: { price: 0.1 }).run!(double))
    assert_failure "validation_error", /must be BigDecimal/, step(input: { price: "NaN" }).run(double)
    assert_failure "invalid_result", /is Infinity/, result_of([total / 0])
  end

  def test_raw_json_is_passed_on_untouched
    assert_equal '{"a":[1e400]}', Stepwell::Payload.generate({ a: [Stepwell::RawJSON.new("1e400")] }, "it")
  end

  def test_everyday_values_have_a_json_form
    money = Object.new.tap { |object| object.define_singleton_method(:as_json) { { cents: 5 } } }
    shared = [1]
    value = [:done, Point.new(1, 2), Time.utc(2026, 1, 2), Date.new(2026, 1, 2), money, { 1 => shared, 2 => shared }]

    assert_equal ["done", { "x" => 1, "y" => 2 }, "2026-01-02T00:00:00Z", "2026-01-02", { "cents" => 5 },
                  { "1" => [1], "2" => [1] }], result_of(value).result
  end

  def test_what_is_not_json_is_refused_by_its_field
    cycle = []
    cycle << cycle
    { Float::NAN => "is NaN", -Float::INFINITY => "is -Infinity", Set[1] => "class Set", Object.new => "class Object",
      "\xFF" => "not valid UTF-8" }.each do |bad, problem|
      assert_failure "invalid_result", /`outer.bad\[1\]` .*#{problem}/, result_of({ outer: { bad: [0, bad] } })
    end
    assert_failure "invalid_result", "`list[0]` contains itself", result_of({ list: cycle })
  end

  def test_depth_is_limited_as_in_the_engine
    nested = ->(depth) { depth.times.reduce(1) { |inner, _| [inner] } }

    assert_predicate result_of(nested.call(128)), :success?
    assert_failure "invalid_result", "more than 128 deep", result_of(nested.call(129))
  end

  def test_half_a_surrogate_pair_is_read_as_the_replacement_character
    { 'ab\ud83d' => "ab\uFFFD", '\uDE00é' => "\uFFFDé", '\ud83d\u0041' => "\uFFFDA", '\ud83d\uD83D\uDE00' => "\uFFFD😀",
      '\\\\ud83d' => '\ud83d', '\\\\\ud83d' => "\\\uFFFD" }.each do |escaped, text|
      context = step(input: Stepwell::RawJSON.new(%({"ok":1,"s":"#{escaped}"}))).context

      assert_equal [1, text], [context.get_input("ok"), context.get_input("s")]
    end
  end

  def test_a_rational_is_written_exactly_and_read_back
    { 3.30r => "3.3", -0.05r => "-0.05", 100r => "100", 0r => "0", 1/1024r => "0.0009765625", -1/3r => "-1/3",
      12_345_678_901_234_567_890.01r => "12345678901234567890.01" }.each do |number, text|
      assert_equal({ "total" => text }, result_of({ total: number }).result)
      assert_equal number, step(input: { total: text }).context.get_input(:total, as: Rational)
    end
  end

  def test_a_checkpoint_may_hold_a_rational
    context = step.context
    context.save_checkpoint(cursor: 1, accumulated_results: { total: 1.10r })

    assert_equal({ "total" => "1.1" }, context.accumulated_results)
  end

  def test_keys_that_are_the_same_in_json_are_refused
    assert_failure "invalid_result", "`outer.a` is given twice", result_of({ outer: { "a" => 1, a: 2 } })
    assert_failure "invalid_result", "`1` is given twice", result_of({ 1 => 1, "1" => 2 })
    [{ x: Integer }, Point].each do |result|
      assert_failure "invalid_result", /`x` .*given twice/, step.run(handler(result:) { { "x" => 1, x: 2 } })
    end
  end

  def test_only_a_scalar_may_be_a_key
    assert_failure "invalid_result", "`outer` has a key of class Object", result_of({ outer: { Object.new => 1 } })
    assert_equal %w[2026-01-02 0.5 true], result_of({ Date.new(2026, 1, 2) => 1, 0.5r => 2, true => 3 }).result.keys
  end
end
