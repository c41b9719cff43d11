# frozen_string_literal: true

require_relative "../batch_config"
require_relative "../batch_processing/aggregate"
require_relative "../decision"
require_relative "../outcome"
require_relative "base"
require_relative "block"
require_relative "specialized"

module Stepwell
  module StepHandler
    # Handlers as blocks. Call `Stepwell.step_handler`, or extend a module of your own with this one.
    module Functional
      include Outcomes

      # Where Tasker's handlers look for these.
      Decision = Stepwell::Decision
      BatchConfig = Stepwell::BatchConfig

      # Declares a handler, and answers its class. The block's keywords are filled by name:
      #
      # - `inputs:` lists keys of the task's context, or maps them to types. A class, such as a {Model}, takes the
      #   whole context and fills the keyword `inputs`.
      # - `config:` does the same for the step's `initialization`.
      # - `depends_on:` maps keywords to the names of ancestors, or to `[name, type]`.
      # - The keyword `context`, or a positional parameter, is the {Context}.
      #
      # `result:` is a type that what the block returns must fit.
      def step_handler(name, version: "1.0.0", **options, &block)
        body = Block.of(name, block, **options)
        Base.define(name, version) { |context| body.call(context) }
      end

      # Declares a handler whose block may also take `api:`, which has the methods of {Mixins::API}. The step's
      # `initialization` wins over `base_url`, `timeout` and `headers`.
      def api_handler(name, base_url: nil, timeout: nil, headers: {}, version: "1.0.0", **options, &block)
        body = Block.of(name, block, **options, provided: %i[context api])
        API.define(name, version) { |context, api| body.call(context, api) }.tap do |handler|
          handler.define_method(:config) { { base_url:, timeout:, headers: } }
        end
      end

      # Declares the handler of a `decision` step, whose block returns a {Stepwell::Decision}.
      def decision_handler(name, **options, &) = step_handler(name, **options, &)

      # Declares the handler of a `batchable` step, whose block returns a {Stepwell::BatchConfig}. `worker_template`
      # may be left out if the step has only one `batch_worker` dependent.
      def batch_analyzer(name, worker_template: nil, version: "1.0.0", **options, &block)
        body = Block.of(name, block, **options)
        Base.define(name, version) do |context|
          returned = body.call(context)
          returned.is_a?(BatchConfig) ? returned.to_success(context.step_inputs, worker_template) : returned
        end
      end

      # Declares the handler of a `batch_worker` step, whose block may also take `batch_context:`.
      def batch_worker(name, version: "1.0.0", **options, &block)
        body = Block.of(name, block, **options, provided: %i[context batch_context])
        Base.define(name, version) do |context|
          context.batch_context # Fails a step that is no worker, even if the block does not ask for its batch.
          body.call(context)
        end
      end

      # Sums the counts and the errors in workers' results, such as `context.each_dependency_result("work_")`.
      def aggregate_batch_results(results) = BatchProcessing::Aggregate.of(results)
    end
  end
end
