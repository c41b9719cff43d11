# frozen_string_literal: true

require "test_helper"

class SQLValuesTest < Minitest::Test
  # A column's type, its value as the host writes it, Ruby's value, and the parameter if that is written otherwise.
  VALUES = [
    ["int8", "9223372036854775807", (2**63) - 1],
    ["bool", "false", false],
    ["text", '"\\\\x00é"', "\\x00é"],
    ["text", '"NaN"', "NaN"],
    ["text", '"2026-01-02"', "2026-01-02"],
    ["numeric", '"0.10000000000000000000001"', "0.10000000000000000000001"],
    ["float8", "0.1", 0.1],
    ["float8", "-0.0", -0.0],
    ["float8", "5e-324", 5e-324, "5.0e-324"],
    ["float4", '"-Infinity"', -Float::INFINITY],
    ["float8[]", '[1.5,"Infinity",null]', [1.5, Float::INFINITY, nil]],
    ["bytea", '"\\\\x00ff"', "\0\xFF".b],
    ["bytea[]", '[["\\\\x"],["\\\\x61"]]', [["".b], ["a".b]]],
    ["date", '"2024-02-29"', Date.new(2024, 2, 29)],
    ["date", '"1582-10-10"', Date.new(1582, 10, 10, Date::GREGORIAN)],
    ["date", '"-000043-03-15"', Date.new(-43, 3, 15, Date::GREGORIAN), '"0044-03-15 BC"'],
    ["date[]", '["infinity",null]', ["infinity", nil]],
    ["timestamptz", '"2026-01-02T03:04:05.123456Z"', Time.utc(2026, 1, 2, 3, 4, 5, 123_456)],
    ["timestamp", '"0000-01-02T03:04:05.1"', Time.utc(0, 1, 2, 3, 4, 5.1r), '"0001-01-02T03:04:05.100000Z BC"'],
    ["timestamptz", '"-infinity"', "-infinity"],
    ["interval", '"P1M2DT3.5S"', "P1M2DT3.5S"],
    ["jsonb", '{"a":[1.10,"NaN",null]}', { "a" => [1.1, "NaN", nil] }, '{"a":[1.1,"NaN",null]}'],
    ["int8[]", "[[1,2],[3,null]]", [[1, 2], [3, nil]]]
  ].freeze

  def read(type, text)
    Stepwell::SQL::Rows.parse(%({"columns":[{"name":"v","type":"#{type}"}],"rows":[[#{text}]],"count":1})).first["v"]
  end

  def written(value) = Stepwell::SQL::Parameters.generate([value])[1...-1]

  def test_each_value_is_read_and_goes_back_unchanged
    VALUES.each do |type, text, value, parameter|
      assert_equal [value, value.class], read(type, text).then { [_1, _1.class] }, text
      assert_equal parameter || text, written(read(type, text))
      assert_nil read(type, "null")
    end
  end

  def test_nan_goes_both_ways
    assert_predicate read("float8", '"NaN"'), :nan?
    assert_equal '"NaN"', written(Float::NAN)
  end

  def test_a_json_number_that_no_float_holds_keeps_its_digits
    text = '{"a":[0.12345678901234567890123,1e400,1e-400]}'

    assert_equal text, written(read("jsonb", text))
  end

  def test_a_time_is_sent_in_utc
    [Time.new(2026, 1, 2, 3, 0, 0, "+02:00").freeze, DateTime.new(2026, 1, 2, 3, 0, 0, "+02:00")].each do |time|
      assert_equal '"2026-01-02T01:00:00.000000Z"', written(time)
    end
  end

  def test_rationals_and_symbols_are_text
    assert_equal '["19.9","paid"]', written([19.9r, :paid])
  end

  def test_a_parameter_with_no_form_is_named
    [Object.new, "\xFF", [].tap { |list| list << list }].each do |value|
      error = assert_raises(Stepwell::ValidationError) { Stepwell::SQL::Parameters.generate([1, value]) }

      assert_match(/the parameter \$2/, error.message)
    end
  end

  def test_two_columns_of_one_name_are_refused
    text = '{"columns":[{"name":"id","type":"int4"},{"name":"id","type":"int4"}],"rows":[],"count":0}'
    error = assert_raises(Stepwell::ValidationError) { Stepwell::SQL::Rows.parse(text) }

    assert_match(/`id`; rename one/, error.message)
  end
end
