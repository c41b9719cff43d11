# frozen_string_literal: true

require_relative "../../batch_config"
require_relative "../../batch_processing/aggregate"
require_relative "../../batch_processing/batch_aggregation_scenario"
require_relative "../../batch_processing/cursors"
require_relative "../../batch_processing/whole_number"
require_relative "older_batch_names"

module Stepwell
  module StepHandler
    module Mixins
      # Tasker's helpers for the classes that plan a batch, work on it and gather it. As in Tasker, their `metadata:`
      # joins the top level of the result, where later steps can read it.
      module Batchable
        include OlderBatchNames

        # Ranges of `batch_size` items, as hashes that the block may change.
        def create_cursor_ranges(total_items, batch_size)
          BatchProcessing::Cursors.ranges(total_items, batch_size).each_with_index.map do |batch, index|
            batch.to_h.transform_keys(&:name).tap { |config| yield config, index if block_given? }
          end
        end

        # The same for at most `worker_count` ranges. None of them is empty.
        def create_cursor_configs(total_items, worker_count, &)
          total = BatchProcessing::WholeNumber.check(total_items, "total_items")
          workers = BatchProcessing::WholeNumber.check(worker_count, "worker_count", least: total.zero? ? 0 : 1)
          total.zero? ? [] : create_cursor_ranges(total, (total + workers - 1) / workers, &)
        end

        def create_batches_outcome(cursor_configs:, total_items: nil, worker_template_name: nil, metadata: {})
          BatchConfig.new(cursors: cursor_configs, total_items:, worker_template: worker_template_name)
                     .to_success(Context.current&.step_inputs || {}).adding(metadata)
        end

        def no_batches_outcome(reason: nil, metadata: {})
          BatchConfig.new(cursors: []).to_success.adding({ "reason" => reason }.compact).adding(metadata)
        end

        def get_batch_context(context) = context.batch_context
        def get_dependency_result(context, step, *path) = context.get_dependency_field(step, *path)

        # The result for the no-op batch, and nil for any other.
        def handle_no_op_worker(batch)
          success(result: { "batch_id" => batch.batch_id, "no_op" => true, "processed_count" => 0 }) if batch.no_op?
        end

        def batch_worker_success(items_processed:, items_failed: 0, items_skipped: 0,
                                 items_succeeded: [items_processed - items_failed - items_skipped, 0].max,
                                 last_cursor: nil, results: nil, errors: nil, metadata: {})
          counts = { items_processed:, items_succeeded:, items_failed:, items_skipped: }
          success(result: { **counts, last_cursor:, results:, errors: }.compact.transform_keys(&:name)).adding(metadata)
        end

        def batch_worker_complete(processed_count:, result_data: {})
          success(result: { "processed_count" => processed_count }).adding(result_data)
        end

        # `source` is the context. The names may be given by position or by keyword.
        def detect_aggregation_scenario(source, step = nil, prefix = nil, batchable_step_name: step,
                                        batch_worker_prefix: prefix)
          unless batchable_step_name && batch_worker_prefix
            raise ValidationError, "detect_aggregation_scenario needs the batchable step's name and the workers' prefix"
          end

          BatchProcessing::BatchAggregationScenario.detect(source, batchable_step_name, batch_worker_prefix)
        end

        def aggregate_batch_results(results) = BatchProcessing::Aggregate.of(results)

        # The block makes a hash of the scenario's `batch_results`. With no block it is {#aggregate_batch_results}.
        def aggregate_batch_worker_results(scenario, zero_metrics: block_given? ? {} : aggregate_batch_results([]))
          return no_batches_aggregation_result(metadata: zero_metrics) if scenario.no_batches?

          totals = block_given? ? yield(scenario.batch_results) : aggregate_batch_results(scenario.each_result)
          success(result: { "worker_count" => scenario.worker_count, "scenario" => "with_batches" }).adding(totals)
        end

        def no_batches_aggregation_result(metadata: {})
          success(result: { "worker_count" => 0, "scenario" => "no_batches" }).adding(metadata)
        end
      end
    end
  end
end
