# frozen_string_literal: true

require "worker_helper"

class WorkerHookTest < Minitest::Test
  include WorkerTesting

  def teardown
    super
    Worker.around_run(&:call)
  end

  def test_it_surrounds_the_handler_and_the_encoding_of_its_result
    Worker.around_run do |run|
      Thread.current[:wrapped] = true
      run.call
    ensure
      Thread.current[:wrapped] = false
    end
    lazy = Class.new { def as_json = Thread.current[:wrapped] }

    assert ending { lazy.new }.body["result"]
  end

  def test_it_sees_the_handlers_error_and_cannot_hide_it
    seen = nil
    Worker.around_run do |run|
      run.call
    rescue KeyError => e
      seen = e
    end

    assert_equal %w[KeyError gone], [ending { raise KeyError, "gone" }.body["error_type"], seen.message]
  end

  def test_its_own_error_fails_the_step
    Worker.around_run { |run| run.call.then { raise IOError, "the commit failed" } }

    assert_equal ["IOError", true], ending { 1 }.body.values_at("error_type", "retryable")
  end

  def test_it_must_call_the_run
    Worker.around_run { nil }

    assert_match(/did not call `run`/, ending { 1 }.body["message"])
  end
end
