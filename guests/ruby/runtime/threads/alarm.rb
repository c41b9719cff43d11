# frozen_string_literal: true

module Stepwell
  module Sandbox
    # Interrupts a thread that computes past a timeout. glue/alarm.wat sends a signal after so many of Ruby's
    # instructions, and its handler looks at the clock.
    module Alarm
      SIGNAL = "PROF"
      # One instruction can be a long call into C, so the count grows only while the signals come this often.
      PERIOD = 0.002
      INSTRUCTIONS = (100..20_000)
      RUNTIME = File.expand_path("..", __dir__)

      class << self
        # Is on for as long as the thread that runs has a timeout.
        def follow(thread)
          return unless thread.interrupts.timeout?

          @rang_at = Scheduler.now
          set(INSTRUCTIONS.min)
        end

        private

        def set(instructions)
          @instructions = instructions
          Channel.request("LL", Channel::SET_ALARM, instructions)
        end

        def ring(place)
          thread = Scheduler.current
          return unless thread.interrupts.timeout?

          begin
            # The runtime is not to be stopped halfway. A wait delivers interrupts itself.
            thread.interrupts.deliver unless thread.waiting? || place&.path&.start_with?(RUNTIME)
          ensure
            set(next_count)
          end
        end

        def next_count
          before = @rang_at
          @rang_at = Scheduler.now
          ((@rang_at - before < PERIOD ? @instructions * 2 : @instructions / 8) + 1).clamp(INSTRUCTIONS)
        end
      end

      Signal.trap(SIGNAL) { ring(caller_locations(1, 1).first) }
    end
  end
end
