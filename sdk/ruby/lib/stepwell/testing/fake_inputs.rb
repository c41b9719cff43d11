# frozen_string_literal: true

module Stepwell
  module Testing
    # The `step_inputs` that the engine gives a batchable step or a batch worker.
    module FakeInputs
      STRATEGIES = %w[fail_fast continue_on_failure isolate].freeze

      class << self
        # `batch` has the keywords of {worker}, and `batch_config` those of {batchable}.
        def text(batch, batch_config)
          raise ArgumentError, "a step has batch: or batch_config:, not both" if batch && batch_config

          inputs = batch ? worker(**batch) : batch_config && batchable(**batch_config)
          inputs && Payload.generate(inputs, "the test's batch")
        end

        def batchable(batch_size: nil, parallelism: nil, cursor_field: nil, worker_template: nil, failure_strategy: nil)
          { batch_config: { batch_size:, parallelism:, cursor_field:, worker_template:, failure_strategy: } }
        end

        def worker(no_op: false, start_cursor: 0, end_cursor: 0, batch_id: no_op ? "000" : "001",
                   batch_size: [start_cursor, end_cursor].all?(Integer) ? end_cursor - start_cursor : 0,
                   failure_strategy: "fail_fast", cursor_field: nil, batch_index: 0, total_batches: no_op ? 0 : 1)
          unless STRATEGIES.include?(failure_strategy.to_s)
            raise ArgumentError, "the failure_strategy `#{failure_strategy}` is none of #{STRATEGIES.join(", ")}"
          end

          { cursor: { batch_id:, start_cursor:, end_cursor:, batch_size: },
            batch_metadata: { cursor_field:, failure_strategy:, batch_index:, total_batches: }, is_no_op: no_op }
        end
      end
    end
  end
end
