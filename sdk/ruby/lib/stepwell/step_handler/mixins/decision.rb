# frozen_string_literal: true

require_relative "../../decision"
require_relative "../../errors"
require_relative "../../text"

module Stepwell
  module StepHandler
    module Mixins
      # Tasker's helpers for the class of a `decision` step. `result_data` joins the top level of the result.
      module Decision
        def decision_success(steps:, routing_context: nil, result_data: {}, metadata: {})
          Stepwell::Decision.route(steps, routing_context).to_success.adding(result_data, metadata)
        end

        def decision_no_branches(reason: nil, routing_context: nil, result_data: {}, metadata: {})
          Stepwell::Decision.skip(reason, routing_context).to_success.adding(result_data, metadata)
        end
        alias skip_branches decision_no_branches

        def decision_failure(message:, error_type: "decision_error", **details)
          failure(message:, error_type:, **details)
        end

        def decision_with_custom_outcome(outcome:, result_data: {}, metadata: {})
          decision_success(steps: validate_decision_outcome!(outcome).fetch(:step_names, []), result_data:, metadata:)
        end

        # Answers the outcome as a hash with symbols for keys.
        def validate_decision_outcome!(outcome)
          case (outcome.to_h.transform_keys(&:to_sym) if outcome.is_a?(Hash) || outcome.is_a?(Stepwell::Decision))
          in { type: "no_branches" | :no_branches } then Stepwell::Decision.route([]).to_h
          in { type: "create_steps" | :create_steps, step_names: } then Stepwell::Decision.route(step_names).to_h
          else
            raise ValidationError, "#{Text.brief(outcome)} is no decision outcome; give it the type " \
                                   "`no_branches`, or `create_steps` with `step_names`"
          end
        end
      end
    end
  end
end
