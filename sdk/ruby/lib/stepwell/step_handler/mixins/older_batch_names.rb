# frozen_string_literal: true

module Stepwell
  module StepHandler
    module Mixins
      # The helpers of {Batchable}, as Tasker's manual spells them.
      module OlderBatchNames
        def no_batches_success(reason: nil, **data) = no_batches_outcome(reason:, metadata: data)

        # The block is given a range's index, start, end and size, and answers the cursor to use for it.
        def generate_cursor_configs(total_items:, worker_count:)
          configs = create_cursor_configs(total_items, worker_count)
          return configs unless block_given?

          configs.each_with_index.map do |config, index|
            yield index, *config.values_at("start_cursor", "end_cursor", "batch_size")
          end
        end

        # There is a worker for each cursor, whatever `worker_count` says: empty ranges are never made.
        def create_batches_success(cursor_configs:, total_items: nil, worker_template_name: nil, additional_data: {},
                                   worker_count: nil) # rubocop:disable Lint/UnusedMethodArgument
          create_batches_outcome(cursor_configs:, total_items:, worker_template_name:, metadata: additional_data)
        end

        def success(result_data: {}, result: result_data, metadata: {}) = super(result:, metadata:)

        private

        def step_definition_initialization = config
      end
    end
  end
end
