# frozen_string_literal: true

require "test_helper"

class TypesTest < Minitest::Test
  Types = Stepwell::Types
  Point = Struct.new(:x, :y)
  Size = Struct.new(:width, keyword_init: true)

  class Line < Stepwell::Model
    attribute :price, Rational
    attribute :tags, [String], default: []
  end

  class Order < Stepwell::Model
    attribute :lines, [Line]
  end

  class GiftOrder < Order
    attribute :wrapped, Boolean, default: true
  end

  def cast(value, type) = Types::Check.new("it").cast(value, type)
  def refusal(value, type) = assert_raises(Stepwell::ValidationError) { cast(value, type) }.message

  def test_json_is_converted_to_what_it_stands_for
    [[46.0, Integer, 46], [1, Float, 1.0], ["1.10", Rational, 11r / 10], [0.1, Rational, 1r / 10], ["a", Symbol, :a],
     ["2026-01-02", Date, Date.new(2026, 1, 2)], ["2026-01-02T00:00:00Z", Time, Time.utc(2026, 1, 2)],
     [{ "x" => 1, "y" => 2, "z" => 3 }, Point, Point.new(1, 2)], [{ "width" => 1 }, Size, Size.new(width: 1)],
     [{ "a" => 1 }, { String => Float }, { "a" => 1.0 }], [{ "a" => 1, "b" => 2 }, { a: 1..3 }, { a: 1 }],
     [false, Types::Boolean, false]].each do |value, type, expected|
      assert_operator expected, :eql?, cast(value, type)
    end
    assert_nil cast(nil, Types.optional(String))
  end

  def test_what_does_not_fit_is_refused
    [[1.5, Integer], [1e300, Integer], ["1", Integer], ["soon", Time], ["x", Rational], [4, 1..3], ["b", /a/],
     [1, Types::Boolean], [{}, [String]], [[], Line], [1, Types.optional(String)]].each do |value, type|
      assert_match "it must be", refusal(value, type)
    end
    assert_equal 'it must be one of "a", "b", not "c"', refusal("c", Types.one_of("a", "b"))
  end

  def test_an_error_names_the_field_at_any_depth
    assert_equal "`lines[1].price` of it is missing", refusal({ "lines" => [{ "price" => 1 }, {}] }, Order)
  end

  def test_a_model_inherits_attributes_and_fills_defaults
    order = cast({ "lines" => [{ "price" => 1 }], "wrapped" => false, "unknown" => 1 }, GiftOrder)

    assert_equal GiftOrder.new(lines: [Line.new(price: 1)], wrapped: false), order
    assert_equal [:lines], Order.types.keys
    refute_same order.lines.first.tags, Line.new(price: 1).tags
  end

  def test_a_model_is_a_frozen_value
    line = Line.new(price: 1)

    assert_predicate line, :frozen?
    assert_equal 1, [line, Line.new(price: 1)].uniq.size
    assert_equal 2, line.with(price: 2).price
    assert((line in { tags: [] }))
    assert_raises(Stepwell::ValidationError) { line.with(tags: [1]) }
  end

  def test_an_optional_attribute_is_left_out_and_any_key_can_be_one
    model = Class.new(Stepwell::Model) do
      attribute :class, String
      attribute :note, String, optional: true
    end

    assert_equal({ class: "first" }, model.new(class: "first", note: nil).to_h)
    assert_equal "late", model.new(class: "first", note: "late").note
  end
end
