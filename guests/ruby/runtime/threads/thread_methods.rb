# frozen_string_literal: true

module Stepwell
  module Sandbox
    # Thread's methods, over a {GreenThread}. A Thread that was never started still keeps its name, its settings and its
    # thread variables.
    module ThreadMethods
      # For the class.
      module OfClass
        # Only Ruby's own `new` can allocate one. It raises after `initialize`, as it finds no native thread.
        def new(...)
          newest = Scheduler.threads.last
          Processes::ALLOCATE_THREAD.bind_call(self, ...)
        rescue ThreadError => e
          raise if Scheduler.threads.last == newest || !e.message.start_with?("uninitialized thread")

          Scheduler.threads.last.thread
        end

        def start(...) = new(...)
        alias fork start

        def current = Scheduler.current.thread
        def list = Scheduler.threads.map(&:thread)
        def exit = current.kill
        def kill(thread) = thread.kill
        def pending_interrupt?(*) = current.pending_interrupt?
        def handle_interrupt(mask, &) = Scheduler.current.interrupts.with_mask(mask, &)

        def pass
          Scheduler.pass
          nil
        end

        def stop
          Scheduler.current.sleep(nil)
          nil
        end
      end

      # Starting, ending and waiting for one.
      module Lifetime
        def initialize(*arguments, &body)
          Kernel.raise ThreadError, "must be called with a block" unless body

          self.report_on_exception = Thread.report_on_exception
          Scheduler.threads << GreenThread.new(self) { body.call(*arguments) }
        end
        ruby2_keywords(:initialize)

        def join(seconds = nil)
          Kernel.raise ThreadError, "Target thread must not be current thread" if equal?(Thread.current)
          return unless Scheduler.wait(seconds) { !alive? }

          @green_thread.error ? Kernel.raise(@green_thread.error) : self
        end

        def value = join && @green_thread.value
        def alive? = @green_thread.alive?
        def stop? = status != "run"
        def group = (ThreadGroup::Default if alive?)
        def pending_interrupt?(*) = @green_thread.interrupts.any?
        def run = wakeup.tap { Thread.pass }
        def to_s = "#<#{self.class}:#{object_id}#{"@#{name}" if name} #{status || "dead"}>"
        alias inspect to_s

        def status
          return @green_thread.error ? nil : false unless alive?

          @green_thread.ready?(Scheduler.now) ? "run" : "sleep"
        end

        def wakeup
          Kernel.raise ThreadError, "killed thread" unless alive?
          @green_thread.wake
          self
        end

        def raise(error = RuntimeError.new("unhandled exception"), *message, **)
          exception = error.is_a?(String) ? RuntimeError.new(error) : error.exception(*message.first(1))
          interrupt(exception)
          nil
        end

        def kill
          interrupt(Interrupts::KILL)
          self
        end
        alias terminate kill
        alias exit kill

        def backtrace(*range) = backtrace_locations(*range)&.map(&:to_s)
        def backtrace_locations(*range) = (@green_thread.fiber.backtrace_locations(*range) if alive?)

        private

        def interrupt(exception)
          return unless alive?

          @green_thread.interrupts.add(exception)
          equal?(Thread.current) ? @green_thread.interrupts.deliver : Scheduler.pass
        end
      end

      # `Thread#[]` is local to a fiber. Ruby keeps those of the running fiber, on the one thread that it knows.
      module Locals
        NATIVE = %i[[] []= key? keys fetch].to_h { |name| [name, Thread.instance_method(name)] }.freeze

        NATIVE.each do |name, native|
          define_method(name) do |*arguments, &block|
            return native.bind_call(Thread.main, *arguments, &block) if @green_thread == Scheduler.current

            arguments[0] &&= arguments[0].to_sym unless arguments.empty?
            @green_thread.locals.public_send(name, *arguments, &block)
          end
        end

        def self.save
          NATIVE[:keys].bind_call(Thread.main).to_h { |key| [key, NATIVE[:[]].bind_call(Thread.main, key)] }
        end

        def self.restore(locals) = locals.each { |key, value| NATIVE[:[]=].bind_call(Thread.main, key, value) }
      end
    end
  end
end
