# frozen_string_literal: true

require_relative "stepwell/call"
require_relative "stepwell/context"
require_relative "stepwell/domain_events/registries"
require_relative "stepwell/errors"
require_relative "stepwell/hand_built_outcomes"
require_relative "stepwell/handler_registry"
require_relative "stepwell/logger"
require_relative "stepwell/model"
require_relative "stepwell/registry"
require_relative "stepwell/runner"
require_relative "stepwell/step_handler/base"
require_relative "stepwell/step_handler/functional"
require_relative "stepwell/step_handler/specialized"
require_relative "stepwell/version"

# Step handlers for the Stepwell workflow engine.
#
#   Stepwell.step_handler "orders.charge", depends_on: { cart: "validate_cart" } do |cart:, context:|
#     raise Stepwell::PermanentError, "empty cart" unless cart["total"].positive?
#
#     { charged: cart["total"], attempt: context.attempt }
#   end
#
# The test kit is `stepwell/testing`, the worker is `stepwell/worker` and the client is `stepwell/client`.
module Stepwell
  extend StepHandler::Functional

  @registry = Registry.new
  @logger = Logger.new

  class << self
    attr_reader :registry

    # Writes to the log of the step that is running, and to standard error outside a step.
    attr_reader :logger

    # Makes a class, or an object that has `call(context)`, the handler for this callable.
    def register(name, handler)
      registry.register(name, handler)
    end

    # Has the block find the handler for every callable that begins with `prefix`. See {Resolver}.
    def resolver(prefix, name: nil, methods: [], &block)
      register_resolver(Resolver.new(prefix, name:, methods:, &block))
    end

    def register_resolver(resolver)
      registry.register_resolver(resolver)
    end
  end
end
