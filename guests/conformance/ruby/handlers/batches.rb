# frozen_string_literal: true

# Plans a batch, works on it and gathers it, in both forms.
module Batch
  extend Stepwell::StepHandler::Functional

  SHOWN = %i[batch_id start_cursor end_cursor batch_size is_no_op failure_strategy cursor_field batch_index
             total_batches].freeze

  batch_analyzer "plan", worker_template: "work",
                         inputs: %i[cursors items batch_size] do |cursors:, items:, batch_size:|
    next Stepwell::BatchConfig.new(cursors:) if cursors

    Stepwell::BatchConfig.new(total_items: items, batch_size:, metadata: { source: "test" })
  end

  batch_worker "work", inputs: %i[bad flaky] do |batch_context:, context:, flaky:, bad: []|
    batch_context.process_items(initial: 0, checkpoint_every: 2) do |item, sum|
      raise Stepwell::PermanentError, "bad item #{item}" if bad.include?(item)
      raise Stepwell::RetryableError, "flaky item #{item}" if item == flaky && !context.retry?

      sum + item
    end
  end

  batch_worker("show_batch") { |batch_context:| SHOWN.to_h { |member| [member, batch_context.public_send(member)] } }

  step_handler "gather" do |context|
    results = context.each_dependency_result("work_")
    aggregate_batch_results(results).merge("total" => results.sum { |result| result&.fetch("accumulated", nil) || 0 })
  end

  # Ranges of the context's `batch_size`.
  class Plan < Stepwell::StepHandler::Batchable
    def call(context)
      total_items = context.get_input(:items, as: Integer)
      return no_batches_outcome(reason: "no items") if total_items.zero?

      cursor_configs = create_cursor_ranges(total_items, context.get_input(:batch_size))
      create_batches_outcome(worker_template_name: "work", cursor_configs:, total_items:)
    end
  end

  # Only counts its range.
  class Work < Stepwell::StepHandler::Batchable
    def call(context)
      batch = get_batch_context(context)
      count = batch.end_cursor - batch.start_cursor
      handle_no_op_worker(batch) || batch_worker_success(items_processed: count, items_succeeded: count)
    end
  end

  # Counts the workers and their items.
  class Gather < Stepwell::StepHandler::Batchable
    def call(context)
      scenario = detect_aggregation_scenario(context, "plan", "work_")
      aggregate_batch_worker_results(scenario).result.slice("worker_count", "total_processed")
    end
  end
end
