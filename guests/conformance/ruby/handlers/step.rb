# frozen_string_literal: true

# Handlers that tell what a step can see.
module Step
  extend Stepwell::StepHandler::Functional

  GENERATOR = Random.new
  @runs = 0

  step_handler("echo") { |context:| context.raw_input }

  # The names that it is offered, and what it gets for each name in `ask`.
  step_handler "ancestors", config: { ask: [String] } do |ask:, context:|
    { names: context.get_dependency_result_keys,
      results: ask.to_h { |step| [step, context.get_dependency_result(step)] } }
  end

  step_handler "describe" do |context|
    members = %i[task_uuid step_uuid correlation_id step_name handler_name attempt max_attempts]
    result = members.to_h { |member| [member, context.public_send(member)] }
    success(result: result.merge(config: context.step_config), metadata: { note: "from the handler" })
  end

  step_handler "speak", inputs: { message: String } do |message:, context:|
    context.logger.warn(message)
    puts message
    warn message
  end

  # What would give away a reused instance, or one that was not reseeded.
  step_handler "fresh" do
    @runs += 1
    { earlier_runs: @runs - 1, random: rand(2**53), random_at_import: GENERATOR.rand(2**53) }
  end
end
