# frozen_string_literal: true

require "minitest/autorun"
require "stepwell/testing"

require_relative "../handlers"

class HandlersTest < Minitest::Test
  def test_greets_by_name
    step = Stepwell::Testing::FakeContext.new(input: { name: "Ada" })

    assert_equal({ "greeting" => "Hello, Ada!" }, step.run!("hello.greet"))
  end

  def test_needs_a_name
    failure = Stepwell::Testing::FakeContext.new(input: {}).run("hello.greet")

    assert_equal "validation_error", failure.error_type
  end
end
