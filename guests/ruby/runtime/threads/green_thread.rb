# frozen_string_literal: true

module Stepwell
  module Sandbox
    # The fiber and the state behind a Thread.
    class GreenThread
      Wait = Struct.new(:condition, :deadline, :exchanges)

      # `locals` are its fiber-local variables while another thread runs.
      attr_reader :thread, :interrupts, :locals, :value, :error

      # The main thread has no body.
      def initialize(thread, &body)
        @thread = thread
        thread.instance_variable_set(:@green_thread, self)
        @interrupts = Interrupts.new
        @locals = {}
        @alive = true
        @of_run = body && Sandbox.running?
        @fiber = @root_fiber = Fiber.new(blocking: true) { run(body) } if body
      end

      def alive? = @alive
      def of_run? = @of_run
      def waiting? = !@wait.nil?
      def exchanges = @wait ? @wait.exchanges : []
      def deadline = [@wait&.deadline, @interrupts.deadline].compact.min
      def inspect = "#<#{self.class}>"

      def ready?(time)
        return true if @wait.nil? || @interrupts.due?(time) || @wait.condition.call

        @wait.deadline && time >= @wait.deadline
      end

      # Whether only another thread can set it going.
      def idle? = deadline.nil? && exchanges.empty? && !ready?(0)

      def waiting(wait)
        @wait = wait
        yield
      ensure
        @wait = nil
      end

      # Answers false if nothing woke it.
      def sleep(seconds)
        @woken = false
        Scheduler.wait(seconds) { @woken }
      end

      def wake = @woken = true

      # Where it stands, which may be inside a fiber of its own.
      def fiber = self == Scheduler.current ? Fiber.current : @fiber

      # Returns when this thread has its turn again.
      def switch_to(other)
        @fiber = Fiber.current
        @locals = ThreadMethods::Locals.save
        target = other.fiber
        Scheduler.current = other
        target.transfer
        Scheduler.current = self
        ThreadMethods::Locals.restore(@locals)
      end

      # Runs its `ensure` clauses, and no `rescue`.
      def die = @root_fiber ? @root_fiber.kill : exit

      private

      # A fiber that ends gives control back to the main thread.
      def run(body)
        ThreadMethods::Locals.restore(@locals)
        @interrupts.deliver
        @value = body.call
      rescue SystemExit
        nil
      rescue Exception => e # rubocop:disable Lint/RescueException -- `join` raises it
        failed(e)
      ensure
        @locals = ThreadMethods::Locals.save
        @alive = false
        Scheduler.threads.delete(self)
      end

      def failed(error)
        @error = error
        if @thread.report_on_exception
          warn "#{@thread.inspect} terminated with exception:\n#{error.full_message(highlight: false)}"
        end
        Scheduler.main.interrupts.add(error) if @thread.abort_on_exception || Thread.abort_on_exception
      end
    end
  end
end
