# frozen_string_literal: true

require "test_helper"

class FailuresTest < Minitest::Test
  include HandlerTesting

  def failure_of(&) = step.run(handler(&))

  def test_a_permanent_error_keeps_its_details
    outcome = failure_of { raise Stepwell::Errors::PermanentError.new("no", error_code: "declined", context: { a: 1 }) }

    assert_equal ["permanent_error", "no", "declined", false, { "a" => 1 }],
                 outcome.to_h.values_at(:error_type, :message, :error_code, :retryable, :metadata)
  end

  def test_a_retryable_error_may_say_when
    outcome = failure_of { raise Stepwell::RetryableError.new("busy", retry_after: 1.5) }

    assert_equal ["retryable_error", true, 1.5], outcome.to_h.values_at(:error_type, :retryable, :retry_after)
  end

  def test_a_returned_failure_is_final_unless_it_says_otherwise
    refute_predicate failure_of { Stepwell.failure(message: "no") }, :retryable?
    assert_failure "retryable_error", "later", (failure_of { Stepwell.failure(message: "later", retryable: true) })
    assert_failure "quota", "full", (failure_of { Stepwell.failure(message: "full", error_type: :quota) })
  end

  def test_any_other_exception_is_retried_under_its_class_name
    { "KeyError" => proc { {}.fetch(:a) }, "SystemExit" => proc { exit }, "NotImplementedError" =>
      proc { raise NotImplementedError }, "IOError" => proc { raise Class.new(IOError), "x" } }.each do |name, block|
      assert_equal [name, true], failure_of(&block).to_h.values_at(:error_type, :retryable)
    end
  end

  def test_a_backtrace_has_the_users_lines_and_the_cause
    line = __LINE__ + 2
    outcome = failure_of do
      Integer("x")
    rescue ArgumentError
      raise "outer"
    end

    assert_match(%r{\A(\S+/)?test/failures_test.rb:#{line + 2}:}, outcome.backtrace)
    assert_match(%r{^caused by ArgumentError: .*\n\S*test/failures_test.rb:#{line}:}, outcome.backtrace)
    refute_match "lib/stepwell", outcome.backtrace
  end

  def test_running_out_of_memory_is_final_however_it_is_reported
    [proc { raise NoMemoryError }, proc { "xx" * (2**62) }].each do |block|
      assert_equal ["memory_exceeded", false], failure_of(&block).to_h.values_at(:error_type, :retryable)
    end
    assert_equal "RangeError", failure_of { [].first(2**70) }.error_type
  end

  def test_a_message_in_any_encoding_becomes_utf8
    assert_equal "é", failure_of { raise "é".encode("ISO-8859-1") }.message
    assert_equal "a\0\uFFFD", failure_of { raise "a\0\xFF".b }.message
  end

  def test_bad_metadata_does_not_hide_the_failure
    outcome = failure_of { raise Stepwell::PermanentError.new("no", metadata: { ratio: Float::NAN }) }

    assert_failure "permanent_error", "no", outcome
    assert_empty outcome.metadata
  end

  def test_metadata_that_raises_is_dropped_too
    broken = Class.new { def as_json = raise("broken") }.new
    outcome = failure_of { raise Stepwell::RetryableError.new("busy", error_code: "b", metadata: { broken: }) }

    assert_equal ["retryable_error", "busy", "b", true, {}],
                 outcome.to_h.values_at(:error_type, :message, :error_code, :retryable, :metadata)
  end

  def test_run_with_a_bang_raises
    assert_raises(KeyError) { step.run!(handler { {}.fetch(:a) }) }
    assert_raises(Stepwell::PermanentError) { step.run!(handler { Stepwell.failure(message: "no") }) }
  end
end
