# frozen_string_literal: true

require_relative "errors"
require_relative "outcome"
require_relative "text"

module Stepwell
  # What a `decision` step returns: which of its dependents run. The others are skipped.
  class Decision
    class << self
      # `steps` is a name or a list of names. `routing_context` says why, for whoever reads the result.
      def route(steps, routing_context = nil) = new(steps, nil, routing_context)

      def skip(reason, routing_context = nil) = new([], reason, routing_context)
    end

    attr_reader :steps, :reason, :routing_context

    def initialize(steps, reason, routing_context)
      @steps = (steps.is_a?(Enumerable) ? steps.to_a : [steps]).map { |step| step_name(step) }.freeze
      @reason = reason
      @routing_context = routing_context || {}
      freeze
    end

    def type = steps.empty? ? "no_branches" : "create_steps"

    # The result's `decision_point_outcome`.
    def to_h = steps.empty? ? { type: } : { type:, step_names: steps }

    def to_success
      result = { "decision_point_outcome" => to_h }
      result["reason"] = reason if reason
      result["routing_context"] = routing_context unless routing_context == {}
      Success.new(result, {}).tap { |success| success.route = steps }
    end

    private

    def step_name(step)
      return Text.utf8(step) if step.is_a?(String) || step.is_a?(Symbol)

      raise ValidationError, "a route lists the names of steps, not #{Text.brief(step)}; to run none, use Decision.skip"
    end
  end
end
