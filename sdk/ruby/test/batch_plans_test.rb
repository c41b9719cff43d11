# frozen_string_literal: true

require "test_helper"

class BatchPlansTest < Minitest::Test
  include HandlerTesting

  class Analyzer < Stepwell::StepHandler::Base
    include Stepwell::StepHandler::Mixins::Batchable

    def call(context)
      total_items = context.get_input(:items)
      cursor_configs = create_cursor_configs(total_items, 4) { |config, index| config["batch_id"] = "b#{index}" }
      create_batches_outcome(worker_template_name: "work", cursor_configs:, total_items:, metadata: { file: "a.csv" })
    end

    def none(_context) = no_batches_outcome(reason: "empty", metadata: { rows: 0 })
    def plain(_context) = Stepwell::BatchConfig.new(total_items: 1, batch_size: 1, worker_template: :work)
  end

  def analyze(template: {}, declared: {}, **config)
    step(batch_config: template)
      .run(Stepwell.batch_analyzer(unique_name, **declared) { Stepwell::BatchConfig.new(**config) })
  end

  def batches(outcome) = outcome.plan.batches.map(&:to_a)

  def test_the_cursors_are_in_the_plan_and_not_in_the_result
    outcome = analyze(declared: { worker_template: "work" }, total_items: 5, batch_size: 2, metadata: { file: "a" })
    counts = { "worker_count" => 3, "total_items" => 5 }
    planned = { "type" => "create_batches", "worker_template_name" => "work", **counts }

    assert_equal [["001", 0, 2, 2], ["002", 2, 4, 2], ["003", 4, 5, 1]], batches(outcome)
    assert_equal ["work", 5], [outcome.plan.worker_template, outcome.plan.total_items]
    assert_equal({ "batch_processing_outcome" => planned, "batch_metadata" => { "file" => "a" }, **counts },
                 outcome.result)
  end

  def test_ranges_cover_every_item_once
    random = Random.new(4)
    100.times do
      total = random.rand(300)
      size = random.rand(1..40)
      ids, starts, ends, sizes = batches(analyze(total_items: total + 1, batch_size: size)).transpose

      assert_equal (0..total).each_slice(size).map { [_1.first, _1.last + 1, _1.size] }, starts.zip(ends, sizes)
      assert_equal (1..ids.size).map { format("%03d", _1) }, ids
    end
  end

  def test_no_items_make_no_batches
    outcome = analyze(total_items: 0, batch_size: 5)

    assert_empty batches(outcome)
    assert_equal({ "batch_processing_outcome" => { "type" => "no_batches" }, "worker_count" => 0, "total_items" => 0 },
                 outcome.result)
  end

  def test_the_template_gives_the_size_and_the_workers_name
    outcome = analyze(template: { batch_size: 2, worker_template: "work" }, total_items: 4.0)

    assert_equal ["work", 2],
                 outcome.result["batch_processing_outcome"].values_at("worker_template_name", "worker_count")
    assert_equal({ "type" => "create_batches", "worker_count" => 1, "total_items" => 4 },
                 analyze(template: { batch_size: 2 }, total_items: 4, batch_size: 9).result["batch_processing_outcome"])
  end

  def test_own_cursors_may_be_any_json
    cursors = [["a", { page: 2 }], 5...9, { "start_cursor" => nil, "end_cursor" => [1], batch_id: :z, batch_size: 7 }]
    outcome = analyze(cursors: cursors.lazy)

    assert_equal [["001", "a", { "page" => 2 }, 0], ["002", 5, 9, 0], ["z", nil, [1], 7]], batches(outcome)
    assert_equal 7, outcome.plan.total_items
  end

  FAULTS = {
    { total_items: 5 } => "set batch_config.batch_size",
    { total_items: 5, batch_size: 0 } => "batch_size is 0; give a whole number from 1",
    { total_items: -1, batch_size: 1 } => "total_items is -1",
    { total_items: 1.5, batch_size: 1 } => "total_items is 1.5",
    { total_items: Float::NAN, batch_size: 1 } => "total_items is NaN",
    { total_items: 2**64, batch_size: 2**63 } => "below 2**64",
    { batch_size: 1 } => "total_items is nil",
    { total_items: 10**15, batch_size: 1 } => "use a larger batch_size",
    { cursors: [], batch_size: 1 } => "not both",
    { cursors: 5 } => "must be a list",
    { cursors: [[0, 1], 1..2] } => "cursors[1] is 1..2",
    { cursors: [{ start_cursor: 1 }] } => "cursors[0] is"
  }.freeze

  def test_a_bad_plan_is_final_and_names_its_remedy
    FAULTS.each { |config, message| assert_failure "validation_error", message, analyze(**config) }

    assert_failure "invalid_result", "cursor is not JSON", analyze(cursors: [[0, Float::NAN]])
  end

  def test_a_class_shares_items_among_workers_with_no_empty_range
    given = step(input: { items: 5 })

    assert_equal [3, "a.csv"], given.run!(Analyzer).values_at("worker_count", "file")
    assert_equal [["b0", 0, 2, 2], ["b1", 2, 4, 2], ["b2", 4, 5, 1]], batches(given)
    assert_empty batches(step(input: { items: 0 }).run(Analyzer))
  end

  def test_a_class_may_plan_no_batches_or_return_a_config
    outcome = step.run(Analyzer, method: :none)

    assert_equal [{ "type" => "no_batches" }, "empty", 0],
                 outcome.result.values_at("batch_processing_outcome", "reason", "rows")
    assert_empty batches(outcome)
    assert_equal "work", step.run(Analyzer, method: :plain).plan.worker_template
  end

  def test_a_hand_built_outcome_is_left_to_the_engine
    cursor_configs = [{ "batch_id" => "001", "start_cursor" => 0, "end_cursor" => 1, "batch_size" => 1 }]
    built = Stepwell::Types::BatchProcessingOutcome.create_batches(worker_template_name: "w", cursor_configs:,
                                                                   total_items: 1)
    outcome = step.run(Stepwell.batch_analyzer(unique_name) { { batch_processing_outcome: built.to_h } })

    assert_nil outcome.plan
    assert_equal [1, cursor_configs],
                 outcome.result["batch_processing_outcome"].values_at("worker_count", "cursor_configs")
  end
end
