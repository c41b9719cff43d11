# frozen_string_literal: true

require "test_helper"

class TaskerFormsTest < Minitest::Test
  include HandlerTesting

  CallResult = Stepwell::Types::StepHandlerCallResult

  class Named < Stepwell::StepHandler::Base
    handler_name "tasker.named"

    def call(_context) = CallResult.success(result: { by: handler_name }, metadata: { ms: 5 })
    def decline(_context) = CallResult.error(error_type: "PermanentError", message: "no", error_code: "E1")
  end

  def registry = Stepwell::Registry::HandlerRegistry.instance

  def test_outcomes_come_from_the_factory
    assert_equal [{ "by" => "tasker.named" }, { "ms" => 5 }], step.run(Named).to_a
    assert_equal ["PermanentError", "no", "E1", false],
                 step.run(Named, method: :decline).to_h.values_at(:error_type, :message, :error_code, :retryable)
  end

  def test_the_context_describes_the_step
    seen = step(config: { fee: 2 }, attempt: 2, step_name: "charge").run!(handler do |context|
      [context.workflow_step.to_h.slice(:name, :attempts, :max_attempts, :inputs),
       context.step_definition.name, context.step_definition.handler.initialization]
    end)

    assert_equal [{ "name" => "charge", "attempts" => 1, "max_attempts" => 3, "inputs" => {} }, "charge",
                  { "fee" => 2 }], seen
  end

  def test_each_ancestor_has_an_envelope
    assert_equal({ "a" => { "success" => true, "result" => 1 } },
                 step(dependencies: { a: 1 }).context.dependency_results)
  end

  def test_the_registry_knows_what_it_is_given
    name = unique_name

    assert_equal [false, nil], [registry.is_registered(name), registry.resolve(name)]
    registry.register(name, Named)

    assert registry.is_registered(name)
    assert_instance_of Named, registry.resolve(name)
    assert_empty [name, "tasker.named", Named.name] - registry.list_handlers
    assert_predicate step.run(name), :success?
  end

  def test_a_handler_may_be_registered_under_the_name_that_it_has
    assert_equal Named, registry.register_handler("tasker.named", Named)
    assert_raises(Stepwell::DefinitionError) { registry.register("tasker.named", ->(_context) { 1 }) }
  end
end
