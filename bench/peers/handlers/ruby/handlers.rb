# frozen_string_literal: true

require "stepwell"

# Hashes the step's name and its parents' values. The parent `input` is the task's context.
def digest(context)
  value = context.get_config(:parents).reduce(context.step_name.ord) do |hash, name|
    parent = name == "input" ? context.input_data : context.get_dependency_result(name)
    ((hash * 31) + parent["value"]) % 1_000_003
  end
  { value: }
end

Stepwell.step_handler("mix") { |context| digest(context) }

Stepwell.step_handler "ask" do |context|
  context.http.post(context.get_config(:service), json: digest(context)).raise_for_status.json
end
