# frozen_string_literal: true

require "test_helper"

class RetryAfterTest < Minitest::Test
  NOW = Time.utc(2026, 10, 21, 7, 28, 0)

  def seconds(header) = Stepwell::HTTP::RetryAfter.seconds(header, now: NOW)

  def test_seconds_are_decimal_digits
    assert_equal([0, 120, 7, 10, 10**30], ["0", "120", " 7 ", "010", (10**30).to_s].map { |text| seconds(text) })
  end

  def test_a_date_may_be_in_any_of_the_three_forms
    ["Wed, 21 Oct 2026 07:29:30 GMT", "Wednesday, 21-Oct-26 07:29:30 GMT", "Wed Oct 21 07:29:30 2026"].each do |date|
      assert_equal 90, seconds(date), date
    end
  end

  def test_a_date_that_has_passed_is_no_wait
    assert_equal 0, seconds("Wed, 21 Oct 2015 07:28:00 GMT")
  end

  def test_nonsense_is_ignored
    [nil, "", "soon", "-5", "+5", "1.5", "1e3", "1_0", "0x10", "5, 6", "5\n6", "٣", "\xFF", "2026-10-21T07:29:30Z",
     "Wed, 41 Oct 2026 07:29:30 GMT", "Wed, 21 Oct 2026 27:29:30 GMT"].each do |text|
      assert_nil seconds(text), text.inspect
    end
  end
end
