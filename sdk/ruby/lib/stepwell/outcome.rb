# frozen_string_literal: true

module Stepwell
  # A step's result, with details that the API shows beside it and later steps don't see.
  Success = Struct.new(:result, :metadata) do
    # The dependents that a `decision` step runs, or nil.
    attr_accessor :route

    # A `batchable` step's {BatchPlan}, or nil.
    attr_accessor :plan

    def success? = true

    # A copy that keeps the route or the plan.
    def with(result, metadata)
      dup.tap do |copy|
        copy.result = result
        copy.metadata = metadata
      end
    end

    # A copy whose result also has the members of `data`, but for those that it has already.
    def adding(data, metadata = self.metadata)
      with(result.merge(data.to_h.reject { |key, _| result.key?(key.to_s) }), metadata)
    end
  end

  # One worker's share of a batch. Between the SDK and the host, the cursors are JSON text.
  Batch = Struct.new(:batch_id, :start_cursor, :end_cursor, :batch_size)

  # The workers that a `batchable` step asks for.
  BatchPlan = Struct.new(:worker_template, :batches, :total_items) do
    # A copy whose cursors are what the block makes of these.
    def map_cursors
      mapped = batches.map do |batch|
        Batch.new(batch.batch_id, yield(batch.start_cursor), yield(batch.end_cursor), batch.batch_size)
      end
      BatchPlan.new(worker_template, mapped, total_items)
    end
  end

  # Why a step has no result. `retry_after` is in seconds, and `exception` is what was raised, if anything.
  Failure = Struct.new(:message, :error_type, :error_code, :retryable, :retry_after, :metadata, :backtrace, :exception,
                       keyword_init: true) do
    def success? = false
    def retryable? = retryable
  end

  # What a handler may return in place of a plain value.
  module Outcomes
    def success(result: {}, metadata: {})
      Success.new(result, metadata)
    end

    def failure(message:, error_type: nil, error_code: nil, retryable: false, retry_after: nil, metadata: {})
      error_type ||= retryable ? "retryable_error" : "permanent_error"
      Failure.new(message:, error_type:, error_code:, retryable:, retry_after:, metadata:)
    end
  end

  module Types
    # Tasker's way to make an outcome outside a handler's class.
    module StepHandlerCallResult
      extend Outcomes

      Success = Stepwell::Success
      Error = Stepwell::Failure

      def self.error(...) = failure(...)
    end
  end
end
