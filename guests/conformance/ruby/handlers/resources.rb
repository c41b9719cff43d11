# frozen_string_literal: true

# Handlers that use up time, fuel and memory.
module Resources
  extend Stepwell::StepHandler::Functional

  MEBIBYTE = 1024 * 1024

  def self.now_ms = Process.clock_gettime(Process::CLOCK_REALTIME, :millisecond)

  def self.nap(milliseconds)
    began = now_ms
    sleep(milliseconds / 1000r) if milliseconds.positive?
    { began:, ended: now_ms }
  end

  def self.spin(turns)
    turns -= 1 while turns.positive?
  end

  step_handler("nap", inputs: { nap_ms: Integer }) { |nap_ms:| nap(nap_ms) }
  step_handler("burn", inputs: { spins: Integer }) { |spins:| spin(spins) }

  # Ruby has no `async`; a fiber is its way to set work aside and come back to it.
  step_handler "awaited", inputs: { nap_ms: Integer } do |nap_ms:|
    napping = Fiber.new do
      Fiber.yield nap(nap_ms)
      { awaited: true }
    end
    napping.resume
    napping.resume
  end

  # Holds memory through a nap.
  step_handler "hold", inputs: { megabytes: Integer, nap_ms: Integer } do |megabytes:, nap_ms:|
    memory = "x" * (megabytes * MEBIBYTE)
    nap(nap_ms).tap { memory.clear }
  end

  step_handler "allocate", inputs: { at_once: Stepwell::Types::Boolean } do |at_once: false|
    next "x" * (3 * 1024 * MEBIBYTE) if at_once

    held = []
    loop do
      held << ("x" * MEBIBYTE)
    rescue Exception # rubocop:disable Lint/RescueException -- the limit must hold even against this
      next
    end
  end
end
