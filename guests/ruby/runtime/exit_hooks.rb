# frozen_string_literal: true

module Stepwell
  module Sandbox
    # The end of a run stands for the exit of a process, as nothing of an instance may run after it.
    module ExitHooks
      TRAP = Signal.method(:trap)

      @of_every_run = []
      @of_this_run = []
      @cleanups = {}
      @any = false

      class << self
        # A hook from while the code loads is inherited by every run, as it would be by each fork of a server.
        def add(hook)
          raise ArgumentError, "called without a block" unless hook

          @any = true
          (Sandbox.running? ? @of_this_run : @of_every_run) << hook
          hook
        end

        # The block is the runtime's own, and follows the hooks at the end of every run. Each owner has one.
        def clean_up(owner, &block)
          @any = true
          @cleanups[owner] = block
        end

        # The signal EXIT is another way to add a hook. It has one handler, which each call replaces.
        def trap(signal, *command, &block)
          return TRAP.call(signal, *command, &block) unless signal.to_s.match?(/\A(0|(SIG)?EXIT)\z/)

          @any = true
          (@on_exit || "DEFAULT").tap { @on_exit = command.first || block }
        end

        # Asking is cheaper than finding nothing to run.
        def any? = @any

        def run
          call(-> { @on_exit.call(0) }) if @on_exit.respond_to?(:call)
          call_added
          @of_every_run.reverse_each { |hook| call(hook) }
          call_added
          @cleanups.each_value(&:call)
        end

        private

        def call_added = (call(@of_this_run.pop) until @of_this_run.empty?)

        def call(hook)
          hook.call
        rescue SystemExit
          nil
        rescue Exception => e # rubocop:disable Lint/RescueException -- the step's outcome is settled
          Host.log(:error, Text.utf8("an at_exit block failed: #{e.full_message(highlight: false)}"))
        end
      end
    end
  end
end

# Each replaces Ruby's own, which would never be called.
module Kernel
  module_function

  def at_exit(&hook) = Stepwell::Sandbox::ExitHooks.add(hook)
  def trap(...) = Stepwell::Sandbox::ExitHooks.trap(...)
end

def Signal.trap(...) = Stepwell::Sandbox::ExitHooks.trap(...)
