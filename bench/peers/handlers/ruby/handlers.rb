# frozen_string_literal: true

require "stepwell"

# Hashes the step's name and its parents' values. The parent `input` is the task's context.
Stepwell.step_handler "mix" do |context|
  value = context.get_config(:parents).reduce(context.step_name.ord) do |hash, name|
    parent = name == "input" ? context.input_data : context.get_dependency_result(name)
    ((hash * 31) + parent["value"]) % 1_000_003
  end
  { value: }
end
