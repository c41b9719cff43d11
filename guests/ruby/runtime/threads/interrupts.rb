# frozen_string_literal: true

module Stepwell
  module Sandbox
    # What is to be raised in one thread: by `Thread#raise` or `Thread#kill` at once, or by a timeout at its deadline.
    class Interrupts
      KILL = Object.new.freeze
      Interrupt = Struct.new(:exception, :deadline)

      def initialize
        @pending = []
        @masks = []
      end

      def add(exception) = @pending << Interrupt.new(exception)

      # The next at which a wait has to end.
      def deadline = @pending.filter_map { |own| own.deadline if allowed?(own, true) }.min

      def timeout? = @pending.any?(&:deadline)
      def any? = @pending.any? { |own| own.deadline.nil? || own.deadline <= Scheduler.now }
      def due?(time) = !first_due(time, true).nil?

      # Raises the first that is due. Only the thread itself may call it.
      def deliver(blocking: false)
        return if @pending.empty?
        return unless (due = first_due(Scheduler.now, blocking))

        forget(due)
        due.exception.equal?(KILL) ? Scheduler.current.die : raise(due.exception)
      end

      def with_timeout(seconds, exception)
        interrupt = Interrupt.new(exception, Scheduler.now + seconds)
        begin
          @pending << interrupt
          Alarm.follow(Scheduler.current)
          # A call that cannot be interrupted, such as an SQL statement, may have been the block's last.
          yield.tap { deliver }
        ensure
          forget(interrupt)
        end
      end

      # As `Thread.handle_interrupt`.
      def with_mask(mask)
        @masks.unshift(mask)
        begin
          deliver
          yield
        ensure
          @masks.shift
          deliver
        end
      end

      private

      def forget(interrupt) = @pending.reject! { |own| own.equal?(interrupt) }

      def first_due(time, blocking)
        @pending.find { |own| (own.deadline.nil? || own.deadline <= time) && allowed?(own, blocking) }
      end

      def allowed?(interrupt, blocking)
        return true if @masks.empty?

        kinds = interrupt.exception.class.ancestors
        timing = @masks.filter_map { |mask| mask.values_at(*kinds).compact.first }.first
        timing != :never && (blocking || timing != :on_blocking)
      end
    end
  end
end
