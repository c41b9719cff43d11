# frozen_string_literal: true

require "test_helper"

class ResolutionTest < Minitest::Test
  include HandlerTesting

  class Abstract < Stepwell::StepHandler::Base; end

  class Payments < Abstract
    handler_name "billing.payments.Payments"
    attr_accessor :gateway

    def call(_context) = success(result: { fee: config["fee"], runs: @runs = (@runs || 0) + 1 })
    def refund(_context) = "refunded"

    private

    def secret(_context) = "secret"
  end

  def test_a_class_answers_to_both_its_names_with_a_new_instance
    ["ResolutionTest::Payments", "billing.payments.Payments", Payments].each do |callable|
      assert_equal({ "fee" => 2, "runs" => 1 }, step(config: { fee: 2 }).run!(callable))
    end
  end

  def test_a_template_may_name_only_the_handlers_own_public_methods
    assert_equal "refunded", step.run!(Payments, method: :refund)
    %w[secret gateway gateway= success instance_eval missing].each do |method|
      assert_failure "permanent_error", "has no method `#{method}`", step.run(Payments, method:)
    end
  end

  def test_an_unknown_callable_is_final
    assert_failure "permanent_error", "there is no handler `Kernel`", step.run("Kernel")
  end

  def test_the_catalog_lists_names_methods_and_prefixes
    registry = Stepwell::Registry.new
    registry.register("lambda", ->(_context) {})
    registry.register("object", Payments.new)
    registry.register_resolver(Stepwell::Resolver.new("carrier:", methods: [:quote]) { nil })
    catalog = registry.catalog

    assert_equal [%w[call], %w[call refund], %w[call refund], %w[quote]],
                 catalog.values_at("lambda", "object", "ResolutionTest::Payments", "carrier:*")
    refute_includes catalog, "ResolutionTest::Abstract"
  end

  def test_two_handlers_with_one_name_are_refused_with_both_places
    name = unique_name
    Stepwell.step_handler(name) { 1 }
    error = assert_raises(Stepwell::DefinitionError) { Stepwell.step_handler(name) { 2 } }

    assert_match(/two handlers are named `#{name}`, at .+:\d+ and .+:\d+/, error.message)
  end

  def test_a_name_that_another_class_has_is_refused
    registry = Stepwell::Registry.new
    registry.register("ResolutionTest::Payments", ->(_context) {})

    assert_match "two handlers", assert_raises(Stepwell::DefinitionError) { registry.catalog }.message
  end

  def test_a_named_handler_needs_something_to_call
    registry = Stepwell::Registry.new
    registry.register("idle", Abstract)

    assert_match "`call(context)`", assert_raises(Stepwell::DefinitionError) { registry.catalog }.message
  end

  def test_an_exact_name_wins_and_then_the_longest_prefix_that_answers
    base = unique_name
    Stepwell.step_handler("#{base}.*") { "short" }
    Stepwell.resolver("#{base}.a") { |definition| ->(_) { "long" } if definition.callable.end_with?("1") }
    Stepwell.step_handler("#{base}.ab1") { "exact" }

    assert_equal(%w[exact long short], %w[ab1 a1 a2].map { |rest| step.run!("#{base}.#{rest}") })
  end

  def test_a_resolver_hint_passes_over_the_exact_name
    base = unique_name
    resolver = Class.new(Stepwell::Resolver) do
      def resolve(definition, _context) = ->(_) { definition.initialization["answer"] }
    end
    Stepwell.register_resolver(resolver.new(base, name: base))
    Stepwell.step_handler("#{base}.x") { "exact" }

    assert_equal "hinted", step(config: { answer: "hinted" }).run!("#{base}.x", resolver: base)
    assert_equal "exact", step.run!("#{base}.x", resolver: "explicit_mapping")
  end
end
