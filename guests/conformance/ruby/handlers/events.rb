# frozen_string_literal: true

# Gives, shapes and receives domain events.
module Events
  Stepwell.step_handler "announce" do |context|
    context.get_input_or(:events, []).each { |name, payload| context.publish(name, payload, from: "handler") }
    raise Stepwell::PermanentError, "declined" if context.get_input(:fail)

    { amount: context.get_input(:amount), card: "4242" }
  end

  Stepwell.step_handler "cause" do |context|
    { scheduled_for: context.scheduled_for&.to_i, event: context.trigger_event&.to_h }
  end

  # Tells of a payment without its card.
  class Receipt < Stepwell::DomainEvents::BasePublisher
    def should_publish?(_step_result, _event_declaration, step_context)
      amount = step_context.get_input(:amount)
      raise ArgumentError, "a receipt cannot be for -1" if amount == -1

      amount != 0
    end

    def transform_payload(step_result, event_declaration, _step_context = nil)
      event = event_declaration[:name]
      return { event:, why: step_result[:error][:message] } unless step_result[:success]

      { event:, amount: step_result[:result][:amount] }
    end

    def additional_metadata(_step_result, _event_declaration, _step_context = nil) = { from: "publisher" }
  end

  # Keeps each event as the engine sent it.
  class Note < Stepwell::DomainEvents::BaseSubscriber
    subscribes_to "*"

    def handle(event)
      File.write("/notes/#{event[:event_id]}.json", JSON.generate(event.except(:business_payload, :execution_result)))
    end
  end
end
