# frozen_string_literal: true

require "stepwell"

Stepwell.step_handler "hello.greet", inputs: { name: String } do |name:|
  { greeting: "Hello, #{name}!" }
end
