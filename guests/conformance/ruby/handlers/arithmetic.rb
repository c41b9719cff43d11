# frozen_string_literal: true

# Handlers that work out a number from the numbers of other steps.
module Arithmetic
  extend Stepwell::StepHandler::Functional

  # What each of them takes and gives.
  class Number < Stepwell::Model
    attribute :value, Numeric
  end

  # The `value` of each step that `from` lists, where `input` is the task's context.
  def self.operands(context)
    context.get_config(:from, as: [String]).map do |step|
      (step == "input" ? context.input_data(as: Number) : context.get_dependency_result(step, as: Number)).value
    end
  end

  step_handler("square") { |context| { value: operands(context).first**2 } }

  step_handler "add", config: { by: Numeric } do |by:, context:|
    { value: operands(context).first + by }
  end

  step_handler "multiply", config: { by: Numeric }, result: Number do |by:, context:|
    { value: operands(context).first * by }
  end

  step_handler "mean" do |context|
    values = operands(context)
    Number.new(value: values.sum.fdiv(values.size))
  end

  # The benchmark's step: a hash of its name and its parents' values.
  step_handler "mix" do |context|
    seed = context.step_name.getbyte(0)
    { value: operands(context).reduce(seed) { |hash, value| ((hash * 31) + value) % 1_000_003 } }
  end

  step_handler "increment", inputs: { value: Integer } do |value:|
    { value: value + 1 }
  end
end
