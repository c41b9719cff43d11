# frozen_string_literal: true

require_relative "network/exchange"
require_relative "threads/alarm"
require_relative "threads/green_thread"
require_relative "threads/interrupts"
require_relative "threads/scheduler"
require_relative "threads/thread_methods"
require_relative "threads/waiting_methods"

module Stepwell
  # Threads, which ruby.wasm lacks, as fibers that take turns. Only code that makes a thread, a socket or a timeout
  # loads this file, as it takes over every call that can wait.
  module Sandbox
    Scheduler.start(GreenThread.new(Thread.main))
    ExitHooks.clean_up(Scheduler) { Scheduler.end_run }
    ExitHooks.clean_up(Exchange) { Exchange.end_run }

    Thread.singleton_class.prepend(ThreadMethods::OfClass)
    Thread.prepend(ThreadMethods::Lifetime, ThreadMethods::Locals)
    Mutex.prepend(WaitingMethods::OfMutex)
    Monitor.prepend(WaitingMethods::OfMonitor)
    ConditionVariable.prepend(WaitingMethods::OfConditionVariable)
    Queue.prepend(WaitingMethods::OfQueue)
    SizedQueue.prepend(WaitingMethods::OfQueue, WaitingMethods::OfSizedQueue)
    IO.singleton_class.prepend(WaitingMethods::Select)
    Kernel.define_method(:sleep) { |seconds = nil| WaitingMethods.sleep(seconds) }
    Kernel.define_method(:select) { |*arguments| IO.select(*arguments) }
    Kernel.send(:module_function, :sleep, :select)

    # All of an instance's threads work for the same step.
    def Context.current = Thread.main.thread_variable_get(:stepwell_context)
  end
end
