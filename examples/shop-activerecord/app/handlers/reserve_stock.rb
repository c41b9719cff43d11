# frozen_string_literal: true

# The one step that runs in this process, as it needs the models' locks and validations.
class ReserveStock < Stepwell::StepHandler::Base
  def call(context)
    order = Order.find(context.get_input(:order_id))
    order.reserve!(total_cents: %w[price shipping].sum { |step| context.get_dependency_field(step, :cents) })
    { total_cents: order.total_cents }
  rescue ActiveRecord::RecordInvalid => e
    raise Stepwell::PermanentError, e.record.errors.full_messages.to_sentence
  end
end
