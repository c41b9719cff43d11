# frozen_string_literal: true

require "test_helper"

class CheckpointsTest < Minitest::Test
  include HandlerTesting

  class Sum < Stepwell::StepHandler::Base
    def call(context)
      start = context.has_checkpoint? ? context.checkpoint_cursor : 0
      total = context.accumulated_results || 0
      (start...3).each do |row|
        total += row
        save_checkpoint(cursor: row + 1, items_processed: row + 1, accumulated_results: total)
        raise Stepwell::RetryableError, "flaked" if context.get_input(:flake) && !context.retry?
      end
      { start:, total:, items: context.checkpoint_items_processed }
    end
  end

  def test_a_handler_carries_on_after_saving
    given = step

    assert_equal({ "start" => 0, "total" => 3, "items" => 3 }, given.run!(Sum))
    assert_equal [1, 2, 3], given.cursors
  end

  def test_a_suspended_handler_goes_on_from_each_checkpoint
    assert_equal({ "start" => 3, "total" => 3, "items" => 3 }, step(suspend_at_checkpoints: true).run!(Sum))
  end

  def test_a_run_can_begin_at_a_checkpoint
    assert_equal 12, step(checkpoint: { cursor: 2, accumulated_results: 10 }).run!(Sum)["total"]
  end

  def test_a_checkpoint_survives_a_retry
    given = step(input: { flake: true })

    assert_predicate given.run(Sum), :retryable?
    given.attempt += 1

    assert_equal 1, given.run!(Sum)["start"]
  end

  def test_no_rescue_stops_a_yield_even_in_a_fiber
    [->(work) { work.call }, ->(work) { Fiber.new(&work).resume }].each do |run|
      outcome = step.run!(handler do |context|
        next "resumed" if context.checkpoint?

        run.call(proc { context.checkpoint_yield(cursor: 1) })
      rescue Exception # rubocop:disable Lint/RescueException
        "swallowed"
      end)

      assert_equal "resumed", outcome
    end
  end

  def test_a_cursor_that_never_advances_fails_the_step
    assert_failure "invalid_result", "never advances", step.run(handler { _1.checkpoint_yield(cursor: 0) })
  end

  def test_a_checkpoint_must_be_json_with_a_count
    assert_failure "invalid_result", "cursor is not JSON", step.run(handler { _1.save_checkpoint(cursor: Float::NAN) })
    assert_failure "invalid_result", "must be a count",
                   step.run(handler { _1.save_checkpoint(cursor: 1, items_processed: -1) })
  end
end
