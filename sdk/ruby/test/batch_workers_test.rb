# frozen_string_literal: true

require "test_helper"

class BatchWorkersTest < Minitest::Test
  include HandlerTesting

  class Worker < Stepwell::StepHandler::Batchable
    def call(context)
      batch = get_batch_context(context)
      metadata = { file: get_dependency_result(context, :plan, :file) }
      handle_no_op_worker(batch) || batch_worker_success(items_processed: batch.batch_size, items_failed: 1, metadata:)
    end

    def yielding(context)
      batch = Stepwell::BatchProcessing::BatchWorkerContext.from_step_data(context.workflow_step)
      checkpoint_yield(cursor: 7, items_processed: 2, accumulated_results: [1]) unless batch.has_checkpoint?
      batch_worker_complete(processed_count: batch.checkpoint_items_processed,
                            result_data: { at: batch.checkpoint_cursor, seen: batch.accumulated_results })
    end
  end

  def worker(&) = Stepwell.batch_worker(unique_name, &)

  def test_a_worker_is_given_its_batch
    batch = { batch_id: "002", start_cursor: { "page" => 1 }, end_cursor: "z", batch_size: 9, cursor_field: "id",
              failure_strategy: "isolate", batch_index: 1, total_batches: 3 }

    assert_equal batch.values, step(batch:).run!(worker { |batch_context:| batch.keys.map { batch_context.send(_1) } })
  end

  def test_a_block_is_called_for_the_no_op_batch
    shown = worker { |batch_context:| [batch_context.is_no_op, *batch_context.cursor.values] }

    assert_equal [true, "000", 0, 0, 0], step(batch: { no_op: true }).run!(shown)
  end

  def test_a_worker_on_another_kind_of_step_fails_for_good
    [worker { 1 }, Worker].product([step, step(batch_config: {})]).each do |handler, given|
      assert_failure "validation_error", "`step` is not a batch worker", given.run(handler)
    end
  end

  def test_a_class_reports_its_counts
    assert_equal({ "items_processed" => 5, "items_succeeded" => 4, "items_failed" => 1, "items_skipped" => 0,
                   "file" => "a" }, step(batch: { end_cursor: 5 }, dependencies: { plan: { file: "a" } }).run!(Worker))
    assert_equal({ "batch_id" => "000", "no_op" => true, "processed_count" => 0 },
                 step(batch: { no_op: true }).run!(Worker))
  end

  def test_the_batch_has_the_steps_checkpoint
    assert_equal({ "processed_count" => 2, "at" => 7, "seen" => [1] }, step(batch: {}).run!(Worker, method: :yielding))
  end

  def test_the_fake_refuses_a_batch_that_the_engine_would_not_give
    assert_raises(ArgumentError) { step(batch: { failure_strategy: "halt" }) }
    assert_raises(ArgumentError) { step(batch: {}, batch_config: {}) }
  end
end
