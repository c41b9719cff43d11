# frozen_string_literal: true

require_relative "../outcome"
require_relative "base"
require_relative "block"

module Stepwell
  module StepHandler
    # Handlers as blocks. Call `Stepwell.step_handler`, or extend a module of your own with this one.
    module Functional
      include Outcomes

      # Declares a handler, and answers its class. The block's keywords are filled by name:
      #
      # - `inputs:` lists keys of the task's context, or maps them to types. A class, such as a {Model}, takes the
      #   whole context and fills the keyword `inputs`.
      # - `config:` does the same for the step's `initialization`.
      # - `depends_on:` maps keywords to the names of ancestors, or to `[name, type]`.
      # - The keyword `context`, or a positional parameter, is the {Context}.
      #
      # `result:` is a type that what the block returns must fit.
      def step_handler(name, inputs: [], config: [], depends_on: {}, result: nil, version: "1.0.0", &block)
        raise DefinitionError, "the handler `#{name}` needs a block" unless block

        body = Block.new(block, inputs:, config:, depends_on:, result:)
        Class.new(Base) do
          const_set(:VERSION, version)
          define_method(:call) { |context| body.call(context) }
          handler_name(name)
        end
      end
    end
  end
end
