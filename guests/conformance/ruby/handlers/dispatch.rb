# frozen_string_literal: true

module Shop
  # Found by its class's name, with a second method.
  class Payments < Stepwell::StepHandler::Base
    def call(_context) = success(result: "charged")
    def refund(_context) = "refunded"
  end
end

Stepwell.resolver "dynamic.", methods: [:call] do |definition|
  ->(_context) { definition.callable }
end
