# frozen_string_literal: true

require_relative "errors"

module Stepwell
  # What a template says about a step's handler.
  HandlerDefinition = Struct.new(:callable, :method_name, :resolver, :initialization)

  # Finds the handlers for all callables that begin with a prefix. Give it a block, or override {#resolve}.
  #
  #   Stepwell.resolver "carrier:" do |definition|
  #     CARRIERS[definition.callable.delete_prefix("carrier:")]
  #   end
  class Resolver
    attr_reader :prefix

    # What a template's `resolver` says, to have this one asked and no other.
    attr_reader :name

    # What a template's `method` may say. Empty allows any.
    attr_reader :method_names

    def initialize(prefix, name: nil, methods: [], &block)
      @prefix = prefix.to_s
      @name = name&.to_s
      @method_names = methods.map(&:to_s)
      @block = block
      return if block || method(:resolve).owner != Resolver

      raise DefinitionError, "the resolver for `#{prefix}` needs a block or a `resolve` method"
    end

    # A class, an object that has the method, or nil to leave the callable to a resolver with a shorter prefix.
    def resolve(definition, context)
      @block.arity == 1 ? @block.call(definition) : @block.call(definition, context)
    end
  end
end
