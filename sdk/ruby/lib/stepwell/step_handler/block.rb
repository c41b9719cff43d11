# frozen_string_literal: true

require_relative "../errors"
require_relative "../outcome"
require_relative "../types"

module Stepwell
  module StepHandler
    # A handler's block, with a reader for each of its keywords. They are worked out once, while the code loads.
    class Block
      PROVIDED = { context: :itself.to_proc, batch_context: :batch_context.to_proc, api: nil }.freeze
      private_constant :PROVIDED

      def self.of(name, block, **options)
        block ? new(block, **options) : raise(DefinitionError, "the handler `#{name}` needs a block")
      end

      # `provided` names the keywords that need no declaring.
      def initialize(block, inputs: [], config: [], depends_on: {}, result: nil, provided: [:context])
        @block = block
        @result_type = result
        @defaulted = parameters(:key)
        @positional = !parameters(:req, :opt).empty?
        @readers = wanted([*PROVIDED.slice(*provided),
                           *members(inputs, :inputs, :input_data, :get_input),
                           *members(config, :config, :step_config, :get_config),
                           *ancestors(depends_on)])
      end

      # `api` fills the one keyword that has no reader, as it does not come from the context.
      def call(context, api = nil)
        keywords = {}
        @readers.each do |name, reader|
          value = reader ? reader.call(context) : api
          keywords[name] = value unless value.nil? && @defaulted.include?(name)
        end
        returned = @positional ? @block.call(context, **keywords) : @block.call(**keywords)
        @result_type ? typed(returned) : returned
      end

      private

      def parameters(*kinds)
        @block.parameters.select { |kind, _| kinds.include?(kind) }.map(&:last)
      end

      def members(declared, keyword, whole, member)
        return [[keyword, ->(context) { context.public_send(whole, as: declared) }]] if declared.is_a?(Class)

        (declared.is_a?(Hash) ? declared : Array(declared)).map do |key, type|
          as = lenient(key.to_sym, type)
          [key.to_sym, ->(context) { context.public_send(member, key, as:) }]
        end
      end

      def ancestors(declared)
        (declared.is_a?(Hash) ? declared : Array(declared)).map do |keyword, (step, type)|
          as = lenient(keyword.to_sym, type)
          [keyword.to_sym, ->(context) { context.get_dependency_result(step || keyword, as:) }]
        end
      end

      # A keyword that has a default may be missing.
      def lenient(keyword, type)
        type && @defaulted.include?(keyword) ? Types.optional(type) : type
      end

      def wanted(readers)
        check_keywords(readers.map(&:first))
        return readers unless parameters(:keyrest).empty?

        taken = parameters(:keyreq, :key)
        readers.select { |name, _| taken.include?(name) }
      end

      def check_keywords(names)
        repeated = names.find { |name| names.count(name) > 1 }
        raise DefinitionError, "the keyword `#{repeated}` is declared twice; rename one" if repeated

        unfilled = (parameters(:keyreq) - names).first
        return unless unfilled

        raise DefinitionError, "nothing fills the keyword `#{unfilled}`; add it to inputs:, config: or depends_on:"
      end

      def typed(returned)
        case returned
        when Failure then returned
        when Success then returned.with(typed(returned.result), returned.metadata)
        else Types::Check.new("the result", error: InvalidResultError).cast(returned, @result_type)
        end
      end
    end
  end
end
