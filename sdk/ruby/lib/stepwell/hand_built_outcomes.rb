# frozen_string_literal: true

require_relative "decision"

module Stepwell
  module Types
    # Tasker's factory for a `decision_point_outcome` that a handler puts in its result itself, with `to_h`.
    module DecisionPointOutcome
      def self.no_branches = Decision.route([])
      def self.create_steps(step_names) = Decision.route(step_names)
    end

    # The same for a `batch_processing_outcome`. The engine then reads the cursors from the result, so they count
    # toward its size.
    module BatchProcessingOutcome
      def self.no_batches = { "type" => "no_batches" }

      def self.create_batches(worker_template_name:, cursor_configs:, total_items:, worker_count: cursor_configs.size)
        { "type" => "create_batches", "worker_template_name" => worker_template_name, "worker_count" => worker_count,
          "cursor_configs" => cursor_configs, "total_items" => total_items }
      end
    end
  end
end
