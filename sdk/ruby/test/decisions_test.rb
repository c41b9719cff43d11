# frozen_string_literal: true

require "test_helper"

class DecisionsTest < Minitest::Test
  include HandlerTesting

  Decision = Stepwell::StepHandler::Functional::Decision
  NO_BRANCHES = { "decision_point_outcome" => { "type" => "no_branches" } }.freeze

  class Approval < Stepwell::StepHandler::Decision
    def call(_context) = decision_success(steps: "auto", result_data: { amount: 5 }, metadata: { rule: 1 })
    def none(_context) = skip_branches(reason: "free", routing_context: { amount: 0 })
    def custom(context) = decision_with_custom_outcome(outcome: context.input_data)
    def undecided(_context) = decision_failure(message: "no rule")
  end

  def decide(&)
    given = step
    [given.run!(Stepwell.decision_handler(unique_name, &)), given.route]
  end

  def routed(*step_names) = { "decision_point_outcome" => { "type" => "create_steps", "step_names" => step_names } }

  def test_a_route_is_in_the_result_and_beside_it
    assert_equal([routed("a", "b"), %w[a b]], decide { Decision.route([:a, "b"]) })
    assert_equal([routed("a").merge("routing_context" => { "tier" => 1 }), %w[a]],
                 decide { Decision.route("a", tier: 1) })
  end

  def test_a_skip_and_an_empty_route_run_no_branch
    assert_equal([NO_BRANCHES.merge("reason" => "free"), []], decide { Decision.skip("free") })
    assert_equal([NO_BRANCHES, []], decide { Decision.route([]) })
  end

  def test_a_hand_built_outcome_is_left_to_the_engine
    outcome = Stepwell::Types::DecisionPointOutcome.create_steps(["a"])

    assert_equal([routed("a"), nil], decide { { decision_point_outcome: outcome.to_h } })
  end

  def test_a_route_to_what_is_no_name_is_final
    [nil, [1], [["a"]]].each do |steps|
      assert_failure "validation_error", "names of steps", step.run(handler { Decision.route(steps) })
    end
  end

  def test_a_class_adds_its_own_data
    outcome = step.run(Approval)

    assert_equal [routed("auto").merge("amount" => 5), { "rule" => 1 }, ["auto"]], [*outcome, outcome.route]
    assert_equal NO_BRANCHES.merge("reason" => "free", "routing_context" => { "amount" => 0 }),
                 step.run!(Approval, method: :none)
    assert_failure "decision_error", "no rule", step.run(Approval, method: :undecided)
  end

  def test_a_custom_outcome_is_checked
    assert_equal %w[a], step(input: { type: "create_steps", step_names: %w[a] }).run(Approval, method: :custom).route
    assert_equal NO_BRANCHES, step(input: { type: "no_branches" }).run!(Approval, method: :custom)
    assert_failure "validation_error", "no decision outcome", step(input: { type: "x" }).run(Approval, method: :custom)
  end

  def test_helpers_are_not_offered_to_templates
    assert_equal %w[call custom none undecided], Stepwell::EntryPoint.names(Approval)
    assert_empty Stepwell::EntryPoint.names(Stepwell::StepHandler::Batchable)
  end
end
