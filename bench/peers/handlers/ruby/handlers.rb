# frozen_string_literal: true

require "stepwell"

def combine(hash, value) = ((hash * 31) + value) % 1_000_003

# Hashes the step's name and its parents' values. The parent `input` is the task's context.
def digest(context)
  value = context.get_config(:parents).reduce(context.step_name.ord) do |hash, name|
    parent = name == "input" ? context.input_data : context.get_dependency_result(name)
    combine(hash, parent["value"])
  end
  { value: }
end

Stepwell.step_handler("mix") { |context| digest(context) }

Stepwell.step_handler "ask" do |context|
  context.http.post(context.get_config(:service), json: digest(context)).raise_for_status.json
end

# The shape `loop`: a call for each name, with the hash of that name and the last answer.
Stepwell.step_handler "ask_each" do |context|
  service = context.get_config(:service)
  context.get_config(:names).reduce(context.input_data) do |last, name|
    context.http.post(service, json: { value: combine(name.ord, last["value"]) }).raise_for_status.json
  end
end
