# frozen_string_literal: true

require "test_helper"

class OlderBatchNamesTest < Minitest::Test
  include HandlerTesting

  class Analyzer < Stepwell::StepHandler::Batchable
    def call(task, _sequence, step)
      total_items = task.context["rows"]
      return no_batches_success(reason: "empty", by: step.name) if total_items.zero?

      worker_count = step_definition_initialization["workers"]
      cursor_configs = generate_cursor_configs(total_items:, worker_count:) do |index, from, to, size|
        { "batch_id" => "b#{index}", "start_cursor" => from + 1, "end_cursor" => to + 1, "batch_size" => size }
      end
      create_batches_success(worker_template_name: "work", worker_count:, cursor_configs:, total_items:,
                             additional_data: { "path" => "a.csv" })
    end
  end

  class Gatherer < Stepwell::StepHandler::Batchable
    def call(_task, sequence, _step)
      scenario = detect_aggregation_scenario(sequence, batchable_step_name: "plan", batch_worker_prefix: "work_")
      success(result_data: { "workers" => scenario.worker_count, "path" => sequence.get_results("plan")["path"] })
    end
  end

  def test_batches_are_planned_from_the_blocks_cursors
    fake = step(input: { rows: 5 }, config: { workers: 2 })

    assert_equal ["a.csv", 2], fake.run!(Analyzer).values_at("path", "worker_count")
    assert_equal [["b0", 1, 4, 3], ["b1", 4, 6, 2]], fake.plan.batches.map(&:to_a)
  end

  def test_other_keywords_join_the_result_of_no_batches
    assert_equal ["empty", "step", 0], step(input: { rows: 0 }).run!(Analyzer).values_at("reason", "by", "worker_count")
  end

  def test_the_sequence_reads_ancestors
    assert_equal({ "workers" => 1, "path" => "a.csv" },
                 step(dependencies: { plan: { path: "a.csv" }, work_a: {} }).run!(Gatherer))
  end

  def test_a_call_of_three_parameters_is_listed
    assert_equal ["call"], Stepwell::EntryPoint.names(Analyzer)
  end
end
