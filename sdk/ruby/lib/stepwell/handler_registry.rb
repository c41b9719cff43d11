# frozen_string_literal: true

require_relative "registry"

module Stepwell
  # The handlers that have a name of their own, behind Tasker's methods. It does not ask resolvers.
  class HandlerRegistry
    def self.instance = @instance ||= new(Stepwell.registry)

    def initialize(registry)
      @registry = registry
    end

    def register(name, handler) = @registry.register(name, handler)
    alias register_handler register

    def handler_available?(name) = !@registry.named(name.to_s).nil?
    alias is_registered handler_available?

    # The handler, as a new instance if it is a class, or nil.
    def resolve(name)
      handler = @registry.named(name.to_s)
      handler.is_a?(Class) ? handler.new : handler
    end
    alias resolve_handler resolve

    def list_handlers = @registry.names
    alias registered_handlers list_handlers
  end

  # Where Tasker's handlers look for it.
  Registry::HandlerRegistry = HandlerRegistry
end
