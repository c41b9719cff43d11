# frozen_string_literal: true

require "test_helper"

class FunctionalTest < Minitest::Test
  include HandlerTesting

  class Cart < Stepwell::Model
    attribute :total, Integer
  end

  def test_keywords_are_filled_by_name
    sources = { inputs: [:card], config: [:fee], depends_on: { cart: "validate" } }
    charge = handler(**sources) do |fee:, cart:, card:, context:|
      [card, fee, cart["total"], context.attempt]
    end
    given = step(input: { card: "visa" }, config: { fee: 2 }, dependencies: { validate: { total: 5 } })

    assert_equal ["visa", 2, 5, 1], given.run!(charge)
  end

  def test_a_block_takes_only_what_it_names
    assert_equal 1, step(input: { a: 1, b: 2 }).run!(handler(inputs: %i[a b]) { |a:| a })
    assert_equal %w[context a], step.run!(handler(inputs: %i[a]) { |**all| all.keys })
  end

  def test_a_positional_parameter_is_the_context
    assert_equal "pack", step(step_name: "pack").run!(handler { |context| context.step_name.dup })
  end

  def test_a_missing_input_is_nil_or_the_keywords_default
    given = handler(inputs: { a: nil, b: Integer, c: nil }) { |a:, b: 7, c: true| [a, b, c] }

    assert_equal [nil, 7, false], step(input: { c: false }).run!(given)
  end

  def test_a_model_takes_the_whole_context_or_an_ancestors_result
    sum = handler(inputs: Cart, depends_on: { old: ["before", Cart] }) { |inputs:, old:| inputs.total + old.total }

    assert_equal 3, step(input: { total: 1 }, dependencies: { before: { total: 2 } }).run!(sum)
    assert_failure "validation_error", "the ancestor `before` is missing", step(input: { total: 1 }).run(sum)
  end

  def test_a_list_of_ancestors_fills_keywords_of_the_same_names
    assert_equal 4, step(dependencies: { parse: 4 }).run!(handler(depends_on: [:parse]) { |parse:| parse })
  end

  def test_an_input_of_the_wrong_type_is_final_and_named
    outcome = step(input: { count: "3" }).run(handler(inputs: { count: Integer }) { |count:| count })

    assert_failure "validation_error", "`count` of the task's context must be Integer, not \"3\"", outcome
    refute_predicate outcome, :retryable?
  end

  def test_a_result_is_held_to_its_type
    assert_equal({ "total" => 1 }, step.run!(handler(result: Cart) { Stepwell.success(result: { total: 1 }) }))
    assert_failure "invalid_result", "`total` of the result is missing", step.run(handler(result: Cart) { {} })
    assert_failure "permanent_error", "no", step.run(handler(result: Cart) { Stepwell.failure(message: "no") })
  end

  def test_faults_in_a_declaration_show_while_the_code_loads
    assert_match "`cart`", assert_raises(Stepwell::DefinitionError) { handler { |cart:| cart } }.message
    assert_match "twice", assert_raises(Stepwell::DefinitionError) { handler(inputs: [:a], config: [:a]) { 1 } }.message
    assert_match "block", assert_raises(Stepwell::DefinitionError) { handler }.message
  end
end
