# frozen_string_literal: true

# Decisions that go where the task's context says.
module Routing
  extend Stepwell::StepHandler::Functional

  decision_handler "route", inputs: { route: Array } do |route:|
    route.empty? ? Stepwell::Decision.skip("nothing to do") : Stepwell::Decision.route(route, why: "asked")
  end

  # The same, as a class.
  class Decide < Stepwell::StepHandler::Base
    include Stepwell::StepHandler::Mixins::Decision

    def call(context)
      steps = context.get_input(:route, as: Array)
      return skip_branches(reason: "nothing to do") if steps.empty?

      decision_success(steps:, routing_context: { why: "asked" })
    end
  end
end
