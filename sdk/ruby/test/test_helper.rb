# frozen_string_literal: true

require "minitest/autorun"
require "securerandom"

require "stepwell/testing"

module HandlerTesting
  FakeContext = Stepwell::Testing::FakeContext

  # Handlers share one registry, so each gets a name of its own.
  def unique_name = "test.#{SecureRandom.hex(6)}"
  def handler(**options, &) = Stepwell.step_handler(unique_name, **options, &)
  def step(**options) = FakeContext.new(**options)

  def assert_failure(error_type, message, outcome)
    refute_predicate outcome, :success?
    assert_equal error_type, outcome.error_type
    assert_match message, outcome.message
  end
end
