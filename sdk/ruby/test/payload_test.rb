# frozen_string_literal: true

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
end
