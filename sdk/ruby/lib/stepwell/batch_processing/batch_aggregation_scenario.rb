# frozen_string_literal: true

require_relative "../errors"

module Stepwell
  module BatchProcessing
    # Tells the step after a batch whether there were batches. It fetches the workers' results only when asked.
    class BatchAggregationScenario
      # `source` is the {Context}, or its `dependency_results`, which has fetched every result already.
      def self.detect(source, batchable_step_name, batch_worker_prefix)
        names = [batchable_step_name.to_s, batch_worker_prefix.to_s]
        return new(source.keys, *names) { |step| source.dig(step, "result") } if source.is_a?(Hash)

        new(source.dependency_result_keys, *names) { |step| source.read_dependency_result(step) }
      end

      attr_reader :batchable_result

      def initialize(ancestors, batchable, prefix, &read)
        @read = read
        @batchable_result = read.call(batchable)
        @workers = ancestors.select { |step| step.start_with?(prefix) && step != batchable }
        @workers = [] if planned?("no_batches")
        return unless @workers.empty? && planned?("create_batches")

        raise ValidationError, "`#{batchable}` made batches, but no completed ancestor's name begins with " \
                               "`#{prefix}`; check the prefix, and that this step depends on the worker"
      end

      def type = no_batches? ? :no_batches : :with_batches
      def no_batches? = @workers.empty?
      def with_batches? = !no_batches?
      def worker_count = @workers.size

      # Each worker's result in cursor order, one at a time.
      def each_result
        return enum_for(:each_result) { worker_count } unless block_given?

        @workers.each { |step| yield @read.call(step) }
        self
      end

      # Every worker's result by its name, all in memory at once.
      def batch_results
        @batch_results ||= @workers.to_h { |step| [step, @read.call(step)] }
      end

      private

      def planned?(type)
        outcome = batchable_result["batch_processing_outcome"] if batchable_result.is_a?(Hash)
        outcome.is_a?(Hash) && outcome["type"] == type
      end
    end
  end
end
