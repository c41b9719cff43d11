# frozen_string_literal: true

require "test_helper"

class ProcessItemsTest < Minitest::Test
  include HandlerTesting

  TOLERANT = %w[continue_on_failure isolate].freeze

  def batch_step(range, failure_strategy = "fail_fast", suspend: false, **options)
    step(batch: { start_cursor: range.begin, end_cursor: range.end, failure_strategy: },
         suspend_at_checkpoints: suspend, **options)
  end

  # rubocop:disable Naming/BlockForwarding -- Ruby 3.3.0 cannot forward an anonymous block from inside another
  def processing(**options, &block)
    Stepwell.batch_worker(unique_name) { |batch_context:| batch_context.process_items(**options, &block) }
  end
  # rubocop:enable Naming/BlockForwarding

  def summing(bad: [], error: Stepwell::PermanentError, seen: [], **options)
    processing(initial: 0, checkpoint_every: 2, **options) do |item, sum|
      seen << item
      bad.include?(item) ? raise(error, "bad #{item}") : sum + item
    end
  end

  def listed(items) = items.map { |item| { "item" => item, "error" => "bad #{item}" } }

  def test_the_range_is_reported_and_saved_by_its_cursors
    given = batch_step(10...15)

    assert_equal({ "items_processed" => 5, "items_succeeded" => 5, "items_failed" => 0, "errors" => [],
                   "isolated_items" => [], "accumulated" => 60 }, given.run!(summing))
    assert_equal [[12, 14], 4], [given.cursors, given.context.checkpoint_items_processed]
  end

  def test_given_items_are_saved_by_their_count
    given = batch_step("a"..."z")

    assert_equal 24, given.run!(summing(items: [7, 8, 9].lazy))["accumulated"]
    assert_equal [2], given.cursors
  end

  def test_the_no_op_batch_has_no_items
    assert_equal [true, 0, 0], step(batch: { no_op: true }).run!(summing(items: [1]))
                                                           .values_at("no_op", "items_processed", "accumulated")
  end

  def test_fail_fast_saves_only_unsaved_progress
    { 3 => [2, 3], 2 => [2], 0 => [] }.to_a.product([false, true]).each do |(bad, cursors), suspend|
      given = batch_step(0...5, suspend:)

      assert_failure "permanent_error", "bad #{bad}", given.run(summing(bad: [bad]))
      assert_equal cursors, given.cursors
    end
  end

  def test_continuing_lists_the_first_errors_and_isolating_lists_all
    reports = TOLERANT.map { batch_step(0...150, _1).run!(summing(bad: 1..120, error: KeyError, checkpoint_every: 50)) }

    assert_equal([[120, 30, listed(1..100), []], [120, 30, [], listed(1..120)]],
                 reports.map { _1.values_at("items_failed", "items_succeeded", "errors", "isolated_items") })
  end

  def test_a_retryable_error_ends_the_attempt_and_the_next_begins_at_its_item
    TOLERANT.each do |strategy|
      given = batch_step(0...5, strategy)
      seen = []

      assert_predicate given.run(summing(bad: [3], error: Stepwell::RetryableError)), :retryable?
      assert_equal [10, [3, 4]], [given.run!(summing(seen:))["accumulated"], seen]
    end
  end

  def test_what_is_not_the_items_fault_is_never_swallowed
    { NoMemoryError.new => "memory_exceeded", ArgumentError.new("argument too big") => "memory_exceeded",
      LoadError.new => "LoadError" }.each do |error, type|
      assert_equal type, batch_step(0...1, "isolate").run(processing { raise error }).error_type
    end
  end

  def test_a_suspension_inside_a_fiber_is_not_swallowed
    seen = []
    worker = Stepwell.batch_worker(unique_name) do |batch_context:, context:|
      next seen if context.checkpoint?

      batch_context.process_items { |item| Fiber.new { context.checkpoint_yield(cursor: seen << item) }.resume }
    end

    assert_equal [0], batch_step(0...3, "isolate").run!(worker)
  end

  def test_resuming_at_every_checkpoint_changes_nothing
    random = Random.new(4)
    60.times do
      range = Range.new(*Array.new(2) { random.rand(40) }.sort, true)
      bad = range.select { random.rand < 0.3 }
      options = { bad:, checkpoint_every: random.rand(1..5), items: [nil, range.lazy].sample(random:) }

      assert_resumes(range, TOLERANT.sample(random:), options)
    end
  end

  def assert_resumes(range, strategy, options)
    seen = []
    report = batch_step(range, strategy, suspend: true).run!(summing(seen:, **options))

    assert_equal batch_step(range, strategy).run!(summing(**options)), report
    assert_equal [range.to_a, range.sum - options[:bad].sum], [seen, report["accumulated"]]
  end

  def test_an_item_that_is_not_json_is_listed_as_text
    report = batch_step(0...2, "isolate").run!(processing(items: ["a\xFF", 1..2]) { raise "no" })

    assert_equal(["a\uFFFD", "1..2"], report["isolated_items"].map { _1["item"] })
  end

  def test_a_value_that_a_checkpoint_would_change_needs_its_type
    options = { initial: { total: 0r }, checkpoint_every: 1 }
    add = proc { |_, sum| { total: sum[:total] + 0.1r } }

    assert_failure "validation_error", "`as:`", batch_step(0...3).run(processing(**options, &add))
    assert_equal({ "total" => "0.3" }, batch_step(0...3, suspend: true)
                   .run!(processing(**options, as: { total: Rational }, &add))["accumulated"])
    assert_equal "done", batch_step(0...1).run!(processing(checkpoint_every: 1) { |_item| :done })["accumulated"]
  end

  def test_a_hash_keeps_its_default_through_a_checkpoint
    worker = Stepwell.batch_worker(unique_name) do |batch_context:|
      batch_context.process_items(items: %w[a b a], initial: Hash.new(0), checkpoint_every: 1) do |item, counts|
        counts.tap { counts[item] += 1 }
      end
    end

    assert_equal({ "a" => 2, "b" => 1 }, batch_step(0...3, suspend: true).run!(worker)["accumulated"])
  end

  def test_misuse_is_final_and_named
    twice = Stepwell.batch_worker(unique_name) { |batch_context:| 2.times { batch_context.process_items { 1 } } }
    { processing => "needs a block", summing(checkpoint_every: 0) => "checkpoint_every is 0",
      summing(items: 5) => "must be Enumerable", twice => "only once" }.each do |worker, message|
      assert_failure "validation_error", message, batch_step(0...1).run(worker)
    end

    assert_failure "validation_error", "give process_items `items:`", batch_step("a"..."b").run(summing)
  end

  def test_a_checkpoint_that_does_not_fit_is_refused
    shrunk = batch_step(0...4).tap { _1.run!(summing(items: 1..4)) }

    assert_failure "validation_error", "4 items are done, but now `items:` has only 1", shrunk.run(summing(items: [1]))
    assert_failure "validation_error", "not saved by process_items",
                   batch_step(0...4, checkpoint: { cursor: 1 }).run(summing)
  end
end
