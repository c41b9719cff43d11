# frozen_string_literal: true

require "test_helper"

class DurableTest < Minitest::Test
  include HandlerTesting

  Unscripted = Stepwell::Testing::Unscripted

  def test_streamed_items_and_sleeps_are_kept
    fake = step
    fake.context.stream(:progress, { round: 1 })
    fake.context.sleep(30 * 86_400)

    assert_equal [["progress", { "round" => 1 }]], fake.streamed.map(&:to_a)
    assert_equal [30 * 86_400], fake.slept
  end

  def test_signals_of_one_name_come_in_order_and_then_the_wait_times_out
    context = step.queue_signal(:approve, { n: 1 }).queue_signal("approve", 2).context

    assert_equal [{ "n" => 1 }, 2, nil], Array.new(3) { context.wait_for_signal("approve", timeout: 60) }
  end

  def test_a_wait_that_would_never_end_says_what_to_add
    context = step.context

    assert_match 'queue_signal("approve"', assert_raises(Unscripted) { context.wait_for_signal(:approve) }.message
    assert_match 'stub_child("a/b"', assert_raises(Unscripted) { context.start_task("a/b").result }.message
  end

  def test_a_child_gives_its_result_every_time
    fake = step.stub_child("tools/run") { |input| { double: input["n"] * 2 } }
    child = fake.context.start_task("tools/run@1.0.0", n: 2)

    assert_equal [{ "double" => 4 }] * 2, [child.result, child.result]
    assert_equal [["tools/run@1.0.0", { "n" => 2 }, child.task_uuid]], fake.started.map(&:to_a)
  end

  def test_a_child_with_no_stand_in_times_out
    assert_nil step.context.start_task("a/b").result(timeout: 0)
  end

  def test_a_failed_child_fails_the_step_for_good
    outcome = step.stub_child("a/b", failure: "declined").run(handler { |context| context.start_task("a/b").result })

    assert_failure "child_failed", "declined", outcome
    refute_predicate outcome, :retryable?
  end

  def test_a_child_is_found_again_after_a_checkpoint
    waiter = handler do |context|
      context.checkpoint_yield(cursor: context.start_task("a/b").task_uuid) unless context.checkpoint?
      context.child(context.checkpoint_cursor).result
    end
    fake = step.stub_child("a/b", result: { last: 1 })

    assert_equal [{ "last" => 1 }, 1], [fake.run!(waiter), fake.started.size]
  end

  def test_the_first_of_several_leaves_the_other_signals_queued
    context = step.queue_signal("a", nil).queue_signal("b", 2).context

    assert_equal ["a", nil, nil], context.wait_for_any(signals: %i[none a b]).to_a
    assert_equal 2, context.wait_for_signal("b")
    assert_nil context.wait_for_any(signals: %w[a b], timeout: 1)
  end

  def test_the_first_of_several_may_be_a_child_that_failed
    context = step.stub_child("a/fails", failure: "declined").context
    children = %w[a/slow a/fails].map { |template| context.start_task(template) }
    first = context.wait_for_any(signals: ["stop"], children:)

    assert_same children.last, first.child
    assert_raises(Stepwell::ChildFailedError) { first.child.result }
  end

  def test_bad_arguments_fail_the_step_for_good
    { proc { _1.wait_for_any } => "at least one signal or child",
      proc { _1.sleep(-1) } => "a sleep must be a number of seconds",
      proc { _1.sleep(Float::INFINITY) } => "a sleep must be a number of seconds",
      proc { _1.wait_for_signal("a", timeout: Float::NAN) } => "timeout: must be a number of seconds",
      proc { _1.stream("a", Object.new) } => "the streamed item is not JSON" }.each do |call, message|
      assert_failure "validation_error", message, step.run(handler { |context| call.call(context) })
    end
  end
end
