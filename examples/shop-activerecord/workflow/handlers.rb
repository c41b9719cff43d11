# frozen_string_literal: true

# The steps that run in the sandbox. They need nothing of the application.

require "stepwell"

Stepwell.step_handler "shop.price", inputs: { price_cents: Integer, quantity: Integer } do |price_cents:, quantity:|
  percent = quantity >= 10 ? 90 : 100
  { cents: price_cents * quantity * percent / 100 }
end

Stepwell.step_handler "shop.shipping", inputs: { quantity: Integer } do |quantity:, context:|
  # Stands for a carrier's slow API, so that there is progress to watch.
  context.sleep(1)
  { cents: 400 + (50 * quantity) }
end

Stepwell.step_handler "shop.receipt", inputs: [:customer], depends_on: [:reserve] do |customer:, reserve:|
  total = format("$%.2f", reserve["total_cents"] / 100r)
  { text: "Thank you, #{customer}. Your order comes to #{total}." }
end
