# frozen_string_literal: true

require_relative "batch_processing/cursors"
require_relative "batch_processing/whole_number"
require_relative "errors"
require_relative "outcome"

module Stepwell
  # What a `batchable` step returns: how its work is shared among workers.
  #
  #   BatchConfig.new(total_items: 250, batch_size: 100)    # 0...100, 100...200 and 200...250
  #   BatchConfig.new(cursors: [%w[a n], %w[n z]])
  class BatchConfig
    attr_reader :total_items, :batch_size, :cursors, :metadata, :worker_template

    # - `batch_size` defaults to the template's `batch_config.batch_size`.
    # - Each of `cursors` is `[start, end]`, `start...end`, or a hash of `start_cursor`, `end_cursor` and optionally
    #   `batch_id` and `batch_size`. With them, `total_items` defaults to the sum of the sizes.
    # - `metadata` becomes the result's `batch_metadata`.
    def initialize(total_items: nil, batch_size: nil, cursors: nil, metadata: nil, worker_template: nil)
      raise ValidationError, "a BatchConfig takes batch_size: or cursors:, not both; drop one" if cursors && batch_size

      @total_items = total_items
      @batch_size = batch_size
      @cursors = cursors
      @metadata = metadata || {}
      @worker_template = worker_template
      freeze
    end

    # The cursors go only in the plan, because every worker may read the result.
    def to_success(step_inputs = {}, default_worker = nil)
      defaults = step_inputs["batch_config"] || {}
      worker = worker_template || default_worker
      plan = plan(worker && Text.utf8(worker), defaults["batch_size"])
      counts = { "worker_count" => plan.batches.size, "total_items" => plan.total_items }
      result = { "batch_processing_outcome" => outcome(plan.worker_template || defaults["worker_template"], counts),
                 **counts }
      result["batch_metadata"] = metadata unless metadata == {}
      Success.new(result, {}).tap { |success| success.plan = plan }
    end

    private

    def plan(worker, default_size)
      batches = if cursors
                  BatchProcessing::Cursors.given(cursors)
                else
                  BatchProcessing::Cursors.ranges(total_items, batch_size || default_size)
                end
      total = BatchProcessing::WholeNumber.check(total_items || batches.sum(&:batch_size), "total_items")
      BatchPlan.new(worker, batches, total)
    end

    def outcome(worker, counts)
      return { "type" => "no_batches" } if counts["worker_count"].zero?

      { "type" => "create_batches", "worker_template_name" => worker, **counts }.compact
    end
  end
end
