# frozen_string_literal: true

require_relative "threads"

module Stepwell
  module Sandbox
    # The time that a run has not spent waiting for the host. It starts at 0 when it is first read, so that no other
    # run pays for timing its waits. With threads loaded, `sleep` waits for the host too.
    module ProcessorTime
      # Stops the clock during each call to the host.
      module Waits
        def request(...) = ProcessorTime.paused { super }
      end
      Channel.singleton_class.prepend(Waits)

      class << self
        def nanoseconds
          reading = now
          # A run's clock has nothing to do with the build's.
          @origin = nil unless @in_run == Sandbox.running?
          @in_run = Sandbox.running?
          reading - (@origin ||= reading)
        end

        def paused
          return yield unless @origin && @in_run == Sandbox.running?

          began = now
          yield
        ensure
          @origin += now - began if began
        end

        private

        def now = Process.clock_gettime(Process::CLOCK_MONOTONIC, :nanosecond)
      end
    end
  end
end
