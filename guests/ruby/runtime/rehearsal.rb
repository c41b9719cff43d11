# frozen_string_literal: true

module Stepwell
  module Sandbox
    # Takes the SDK through a typical run before the snapshot. That fills Ruby's method caches, which every fresh
    # instance would otherwise fill for itself. None of the project's handlers is called.
    module Rehearsal
      JSON_TEXT = '{"count":1,"names":["a"],"more":[2.5,true,null]}'

      # Stands in for the host, which is not there during a build.
      module Ancestors
        def self.ancestor_result(step) = Host.ancestor_result(step) || JSON_TEXT
      end

      # A typed input and result.
      class Sample < Model
        attribute :count, Integer
        attribute :names, [String], default: []
      end

      class << self
        def perform
          registry = Registry.new
          registry.register("typed", typed_handler)
          registry.register("plain", plain_handler)
          runner = Runner.new(registry, root: Project::ROOT)
          %w[typed plain typed plain].each do |name|
            _, variables = CallRecord.read
            call = Call.new(name, "call", nil, "", "", "", "step", 1, 1, JSON_TEXT, JSON_TEXT)
            Sandbox.perform(runner, call, variables, Ancestors)
          end
        end

        private

        def plain_handler
          StepHandler::Block.new(proc do |context|
            { input: context.input_data, count: context.get_input(:count), names: context.get_config(:names),
              parent: context.get_dependency_result("parent") }
          end)
        end

        def typed_handler
          body = proc { |count:, names:, parent:, context:| { count:, names:, parent:, step: context.step_name } }
          StepHandler::Block.new(body, inputs: { count: Integer }, config: { names: [String] },
                                       depends_on: { parent: ["parent", Sample] }, result: nil)
        end
      end
    end
  end
end
