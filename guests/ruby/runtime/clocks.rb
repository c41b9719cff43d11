# frozen_string_literal: true

module Stepwell
  module Sandbox
    # The clocks that a snapshot would upset.
    module Clocks
      UNITS = { nanosecond: 1, microsecond: 1000, millisecond: 1_000_000, second: 1_000_000_000,
                float_microsecond: 1e3, float_millisecond: 1e6, float_second: 1e9, nil => 1e9 }.freeze

      @before_snapshot = 0

      class << self
        # In nanoseconds.
        attr_reader :before_snapshot

        # An instance's monotonic clock starts again, and must not fall behind what the code read while it loaded.
        def carry_over = @before_snapshot = Process.clock_gettime(Process::CLOCK_MONOTONIC, :nanosecond)

        def in_unit(nanoseconds, unit)
          nanoseconds / UNITS.fetch(unit) { raise ArgumentError, "unexpected unit: #{unit}" }
        end

        # libc would count from a reading that it took during the build, and count waits too.
        def processor_time
          require_relative "processor_time"
          ProcessorTime.nanoseconds
        end
      end

      def times = Process::Tms.new(Clocks.processor_time / 1e9, 0.0, 0.0, 0.0)

      def clock_gettime(clock, unit = :float_second)
        case clock
        when Process::CLOCK_MONOTONIC then Clocks.in_unit(Clocks.before_snapshot + super(clock, :nanosecond), unit)
        when Process::CLOCK_PROCESS_CPUTIME_ID then Clocks.in_unit(Clocks.processor_time, unit)
        else super
        end
      end

      Process.singleton_class.prepend(self)
    end
  end
end
