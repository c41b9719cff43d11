# frozen_string_literal: true

require "set"

require_relative "../helpers"

# Handlers that fail, each in its own way.
module Failures
  extend Stepwell::StepHandler::Functional

  step_handler "flaky", inputs: { failures: Integer } do |failures:, context:|
    context.logger.info("attempt #{context.attempt}")
    next { attempt: context.attempt } if context.attempt > failures

    retry_after = context.get_input(:retry_after_ms)&.fdiv(1000)
    raise Stepwell::RetryableError.new("failure #{context.attempt} of #{failures}", retry_after:)
  end

  step_handler "fail", inputs: { message: String } do |message: "declined"|
    raise Stepwell::PermanentError.new(message, error_code: "card_declined", metadata: { tries: 1 })
  end

  step_handler "crash", inputs: { message: String } do |message:|
    Helpers.explode(message)
  end

  step_handler "not_json", inputs: { kind: Stepwell::Types.one_of("nan", "set", "cycle") } do |kind:|
    outer = {}
    outer[:bad] = { "nan" => Float::NAN, "set" => Set[1], "cycle" => outer }.fetch(kind)
    { outer: }
  end
end
