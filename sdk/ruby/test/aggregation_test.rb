# frozen_string_literal: true

require "test_helper"

class AggregationTest < Minitest::Test
  include HandlerTesting

  PLANNED = { batch_processing_outcome: { type: "create_batches" } }.freeze
  WORKED = { plan: PLANNED, "work_999" => { processed_count: 2 }, "work_1000" => { items_processed: 3 } }.freeze
  IDLE = { plan: { batch_processing_outcome: { type: "no_batches" } }, "work_000" => { no_op: true } }.freeze

  class Gather < Stepwell::StepHandler::Batchable
    def call(context) = aggregate_batch_worker_results(detect_aggregation_scenario(context, "plan", "work_"))

    def named(context)
      scenario = detect_aggregation_scenario(context.dependency_results, batchable_step_name: "plan",
                                                                         batch_worker_prefix: "work_")
      aggregate_batch_worker_results(scenario, zero_metrics: { names: [] }) { |results| { names: results.keys } }
    end
  end

  # Notes which results are fetched.
  class WatchingHost < Stepwell::Testing::FakeHost
    def fetched = @fetched ||= []
    def ancestor_result(step) = super.tap { fetched << step }
  end

  def test_results_are_fetched_one_at_a_time_in_the_engines_order
    host = WatchingHost.new(WORKED.to_h { |name, result| [name.to_s, result.to_json] }, suspends: false)
    context = Stepwell::Context.new(Stepwell::Call.new, host)

    assert_equal 2, Gather.new.detect_aggregation_scenario(context, "plan", "work_").worker_count
    assert_equal({ "processed_count" => 2 }, context.each_dependency_result("work_").first)
    assert_equal %w[plan work_999], host.fetched
  end

  def test_each_result_may_be_typed
    context = step(dependencies: { a1: 1, b: 2, a2: "x" }).context

    assert_equal [1, "x"], context.each_dependency_result(:a).to_a
    typed = context.each_dependency_result(:a, as: Integer)

    assert_match "`a2`", assert_raises(Stepwell::ValidationError) { typed.sum }.message
  end

  def test_counts_are_summed_without_no_ops_and_nulls
    results = [{ "items_processed" => 5, "items_failed" => 1, "items_skipped" => 1, "errors" => ["a"] }, nil,
               { processed_count: 3.0, items_succeeded: 1, isolated_items: ["b"] }, { "no_op" => true }]

    assert_equal({ "total_processed" => 8, "total_succeeded" => 4, "total_failed" => 1, "total_skipped" => 1,
                   "batch_count" => 2, "success_rate" => 0.5, "errors" => ["a"], "error_count" => 1,
                   "isolated_items" => ["b"] }, Stepwell.aggregate_batch_results(results.each))
    assert_equal [0, 0.0], Stepwell.aggregate_batch_results([]).values_at("batch_count", "success_rate")
  end

  def test_a_worker_with_more_failures_than_processed_items_takes_nothing_from_the_successes
    by_helper = Gather.new.batch_worker_success(items_processed: 1, items_failed: 2).result
    results = [{ items_processed: 1, items_failed: 2, items_skipped: 1 }, by_helper, { items_processed: 3 }]

    assert_equal 3, Stepwell.aggregate_batch_results(results)["total_succeeded"]
  end

  def test_only_the_first_errors_are_listed
    results = (0...210).each_slice(70).map { { "errors" => _1, "isolated_items" => _1 } }
    totals = Stepwell.aggregate_batch_results(results)

    assert_equal [[*0...100], 210, [*0...210]], totals.values_at("errors", "error_count", "isolated_items")
  end

  def test_a_result_that_cannot_be_summed_is_named
    { 5 => "must be an object", { "items_failed" => "2" } => "items_failed is \"2\"",
      { "errors" => 3 } => "errors must be a list" }.each do |result, message|
      assert_failure "validation_error", message, step.run(handler { Stepwell.aggregate_batch_results([result]) })
    end
  end

  def test_a_scenario_tells_batches_from_none
    keys = %w[scenario worker_count total_processed]

    assert_equal ["with_batches", 2, 5], step(dependencies: WORKED).run!(Gather).values_at(*keys)
    assert_equal ["no_batches", 0, 0], step(dependencies: IDLE).run!(Gather).values_at(*keys)
    assert_equal ["no_batches", 0, 0], step.run!(Gather).values_at(*keys)
  end

  def test_a_block_gets_the_results_by_name
    assert_equal %w[work_999 work_1000], step(dependencies: WORKED).run!(Gather, method: :named)["names"]
    assert_empty step(dependencies: IDLE).run!(Gather, method: :named)["names"]
  end

  def test_a_prefix_that_misses_the_workers_is_no_empty_total
    assert_failure "validation_error", "check the prefix", step(dependencies: { plan: PLANNED, job1: {} }).run(Gather)
  end
end
